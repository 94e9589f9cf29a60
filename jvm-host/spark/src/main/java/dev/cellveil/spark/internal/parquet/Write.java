package dev.cellveil.spark.internal.parquet;

import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.conf.Configuration;
import org.apache.spark.sql.types.StructType;

/** Where a write goes and what its writer will be given, whichever statement asked for it. */
final class Write {
  /** Where a user may give options, and what to do when Spark ignores them there. */
  enum Given {
    WRITER("Parquet ignores %s in this spelling", "write it in lower case"),
    PROPERTIES("Spark ignores %s in TBLPROPERTIES", "create the table with it in OPTIONS"),
    INSERT(
        "Spark ignores %s as an option of an insert",
        "create the table with it in OPTIONS, or give the session a setting of that name"),
    STREAM(
        "a stream ignores %s as an option of its writer or its table",
        "give the session a setting of that name and value, or write in foreachBatch");

    final String cause;
    final String remedy;

    Given(String cause, String remedy) {
      this.cause = cause;
      this.remedy = remedy;
    }
  }

  /** Whatever in the plan says where it goes, for {@link Targets} to make sense of. */
  final List<Object> places = new ArrayList<>();

  final Map<Given, EncryptionOptions> asked = new EnumMap<>(Given.class);

  /** What Parquet will be given. Null for any other format. */
  Configuration parquet;

  /** The columns in the files. Null where they are not known yet. */
  StructType schema;

  /** False for a statement that only defines a table, whose writes may bring their own keys. */
  boolean makesFiles = true;

  /** A write of which nothing is known but its place. */
  static Write to(Object place) {
    Write write = new Write();
    write.places.add(place);
    return write;
  }

  void ask(Given where, Map<String, String> options) {
    asked
        .computeIfAbsent(where, absent -> new EncryptionOptions(Map.of()))
        .values
        .putAll(new EncryptionOptions(options).values);
  }
}
