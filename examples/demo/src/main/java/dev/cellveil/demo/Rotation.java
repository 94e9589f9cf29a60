package dev.cellveil.demo;

import dev.cellveil.spark.Cellveil;
import java.io.File;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/** Takes a Delta table to a new key, in a folder that has a policy file and a key of its own. */
final class Rotation {
  private static final File FOLDER = new File("rotation");

  private Rotation() {}

  static void run(SparkSession spark, Dataset<Row> customers, String commandLine)
      throws IOException, InterruptedException {
    String config = new File(FOLDER, "cellveil.toml").getPath();
    System.out.println("== Rotate the key of a Delta table, whose rows say which key made them\n");
    Cellveil.register(spark, config);
    Cellveil.protect(customers).write().format("delta").saveAsTable("clients");
    showFirstRows(spark);

    key(commandLine, "rotate", "customers");
    System.out.println("Cellveil.rotateTable(spark, \"clients\")");
    Cellveil.rotateTable(spark, "clients");
    showFirstRows(spark);

    System.out.println(
        "Cellveil.verifyTable shows that no row needs version 1, and what still does:");
    System.out.println(Cellveil.verifyTable(spark, "clients", null, 2).require() + "\n");
    key(commandLine, "disable", "customers", "1");
    Cellveil.register(spark, config);
    Demo.requireSame(customers, Cellveil.reveal(spark.table("clients")));
  }

  private static void showFirstRows(SparkSession spark) {
    spark.sql("SELECT id, name, ssn, key_version FROM clients ORDER BY id LIMIT 2").show(false);
  }

  private static void key(String commandLine, String... arguments)
      throws IOException, InterruptedException {
    System.out.println("$ cellveil key " + String.join(" ", arguments));
    List<String> command = new ArrayList<>(List.of(commandLine, "key"));
    command.addAll(List.of(arguments));
    if (new ProcessBuilder(command).directory(FOLDER).inheritIO().start().waitFor() != 0) {
      throw new IOException("the command failed");
    }
  }
}
