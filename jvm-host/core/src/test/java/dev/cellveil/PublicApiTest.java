package dev.cellveil;

import static org.junit.jupiter.api.Assertions.assertEquals;

import java.io.IOException;
import java.lang.reflect.Modifier;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.junit.jupiter.api.Test;

/** What is public stays for good, so nothing becomes public unless docs/java.md says so. */
class PublicApiTest {
  private final String manual = Fixtures.text(Fixtures.read(Fixtures.ROOT.resolve("docs/java.md")));

  @Test
  void thePublicClassesAreThoseThatTheManualLists() throws IOException, ClassNotFoundException {
    Set<String> found = new TreeSet<>();
    Path folder = Fixtures.ROOT.resolve("jvm-host/core/target/classes/dev/cellveil");
    try (DirectoryStream<Path> files = Files.newDirectoryStream(folder, "*.class")) {
      for (Path file : files) {
        String name = file.getFileName().toString().replace(".class", "");
        if (Modifier.isPublic(Class.forName("dev.cellveil." + name).getModifiers())) {
          found.add(name.replace('$', '.'));
        }
      }
    }
    String row =
        manual
            .lines()
            .filter(line -> line.startsWith("| `dev.cellveil` |"))
            .findFirst()
            .orElseThrow();
    Set<String> listed =
        Pattern.compile("`([A-Z][\\w.]*)`")
            .matcher(row)
            .results()
            .map(name -> name.group(1))
            .collect(Collectors.toCollection(TreeSet::new));
    assertEquals(listed, found);
  }
}
