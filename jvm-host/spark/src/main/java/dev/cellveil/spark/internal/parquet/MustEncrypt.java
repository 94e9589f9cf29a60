package dev.cellveil.spark.internal.parquet;

import static dev.cellveil.spark.internal.support.ScalaValues.toList;

import dev.cellveil.CellveilException;
import dev.cellveil.internal.adapters.Rules;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.engine.Setup;
import dev.cellveil.spark.internal.engine.ShippedFile;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.ScalaValues;
import dev.cellveil.spark.internal.support.Trees;
import java.io.File;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.catalog.ExternalCatalog;

/** The tables and paths under {@code [must_encrypt]} in a session's policy file. */
public final class MustEncrypt {
  private static final MustEncrypt NOTHING = new MustEncrypt(List.of(), List.of(), ".");

  private static final Map<String, MustEncrypt> LAST_READ = new ConcurrentHashMap<>();

  private final List<String> tables;
  private final List<Path> paths = new ArrayList<>();

  private MustEncrypt(List<String> tables, List<String> paths, String folder) {
    this.tables =
        tables.stream()
            .map(name -> name.replace("`", "").toLowerCase(Locale.ROOT))
            .collect(Collectors.toList());
    for (String text : paths) {
      Path path = new Path(text);
      this.paths.add(
          path.isAbsolute() || path.toUri().getAuthority() != null
              ? path
              : new Path(new File(folder).getAbsolutePath(), path));
    }
  }

  /**
   * A policy file that can no longer be read declares what it last did. One that was never read
   * fails, since it might declare the place of any write.
   */
  public static MustEncrypt of(Settings settings) {
    try {
      String location = Objects.toString(settings.get(Settings.CONFIG), "");
      ShippedFile file;
      try {
        file = Setup.policyFile(settings, null);
      } catch (CellveilException e) {
        return Optional.ofNullable(LAST_READ.get(location)).orElseThrow(() -> e);
      }
      MustEncrypt declared = parse(file, settings);
      if (file != null && settings.get(Settings.CONFIG_BASE64) == null) {
        LAST_READ.put(location, declared);
      }
      return declared;
    } catch (CellveilException e) {
      throw Errors.forSpark("looking for [must_encrypt] before a write", e);
    }
  }

  private static MustEncrypt parse(ShippedFile file, Settings settings) {
    // Writes then need no sandbox, and go on whatever else is wrong with the file.
    if (file == null || !file.mentions("must_encrypt")) {
      return NOTHING;
    }
    Rules parsed = Rules.of(Engine.of(settings).library);
    return new MustEncrypt(
        parsed.setting("must_encrypt.tables"), parsed.setting("must_encrypt.paths"), file.folder);
  }

  public boolean isDeclared() {
    return !tables.isEmpty() || !paths.isEmpty();
  }

  /** Says which declared table or path the write reaches. Null if it reaches none. */
  String reachedBy(Write write) {
    if (!isDeclared()) {
      return null;
    }
    Targets targets = new Targets(write);
    for (String table : targets.tables) {
      if (declares(table)) {
        return "the table " + table.replace(Targets.SESSION_CATALOG + ".", "");
      }
    }
    Configuration hadoop = write.session.sessionState().newHadoopConf();
    List<Place> folders = new ArrayList<>();
    targets.paths.forEach(path -> folders.addAll(Place.spellings(qualified(path, hadoop))));
    for (Path path : paths) {
      if (isReached(path, folders)) {
        return "the path " + path;
      }
    }
    if (folders.isEmpty() || tables.isEmpty()) {
      return null;
    }
    for (CatalogTable table : storedTables(write.catalog.externalCatalog())) {
      if (table.storage().locationUri().exists(uri -> isReached(new Path(uri), folders))) {
        return "the table " + table.database() + "." + table.identifier().table();
      }
    }
    return null;
  }

  /** A pattern may leave out the catalog, or the catalog and the database. */
  private boolean declares(String table) {
    String name = "." + table.toLowerCase(Locale.ROOT);
    return tables.stream().anyMatch(pattern -> Place.matches("*." + pattern, name));
  }

  private static boolean isReached(Path pattern, List<Place> folders) {
    return Place.spellings(pattern).stream()
        .anyMatch(place -> folders.stream().anyMatch(place::isReachedFrom));
  }

  /** The declared tables that exist, whose folders a write may name by path. */
  private List<CatalogTable> storedTables(ExternalCatalog catalog) {
    List<CatalogTable> found = new ArrayList<>();
    for (String database : Trees.list(catalog, "listDatabases", String.class)) {
      if (tables.stream().noneMatch(pattern -> mayBeIn(database, pattern))) {
        continue;
      }
      String prefix = Targets.SESSION_CATALOG + "." + database + ".";
      List<String> names = toList(Members.call(catalog, "listTables", database), String.class);
      names.removeIf(name -> !declares(prefix + name));
      Object wanted = ScalaValues.scalaList(names.toArray());
      found.addAll(
          toList(Members.call(catalog, "getTablesByName", database, wanted), CatalogTable.class));
    }
    return found;
  }

  private static boolean mayBeIn(String database, String pattern) {
    String[] parts = pattern.split("\\.");
    return parts.length < 2
        || parts[parts.length - 2].equals(Targets.SESSION_CATALOG)
        || Place.matches(parts[parts.length - 2], database.toLowerCase(Locale.ROOT));
  }

  private static Path qualified(Path path, Configuration hadoop) {
    if (path.toUri().getAuthority() != null) {
      return path;
    }
    try {
      FileSystem files = path.getFileSystem(hadoop);
      return path.makeQualified(files.getUri(), files.getWorkingDirectory());
    } catch (IOException e) {
      // No file system of Hadoop's, so an option of some other kind of source.
      return path;
    }
  }
}
