package dev.cellveil;

import static dev.cellveil.Fixtures.assertFails;
import static dev.cellveil.Fixtures.bytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.cellveil.Fixtures.Build;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.Locale;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A user's {@code .wasm}: what is loaded, and why the rest is not. */
class LoadingTest {
  private final FakeComponent fake = new FakeComponent();

  @ParameterizedTest
  @EnumSource
  void aBuildLoadedByPathGivesTheBundledTokens(Build build) {
    Cellveil.Builder byPath =
        Fixtures.withPolicies("")
            .component(build.file, build.sha256.toUpperCase(Locale.ROOT) + "\n");
    try (Cellveil loaded = byPath.build();
        Cellveil bundled = Fixtures.withPolicies("").build()) {
      assertEquals(
          bundled.open("char").protect("José Núñez"), loaded.open("char").protect("José Núñez"));
      assertEquals("note", bundled.open("gcm").reveal(loaded.open("gcm").protect("note")));
    }
  }

  @Test
  void aWrongDigestIsRefusedWithBothDigests() {
    Path file = Build.PORTABLE.file;
    assertFails(
        ErrorKind.INVALID_COMPONENT,
        () -> Cellveil.builder().component(file, Build.BUNDLED.sha256),
        file.toString(),
        "SHA-256 is " + Build.PORTABLE.sha256,
        "expected " + Build.BUNDLED.sha256);
    assertFails(
        ErrorKind.INVALID_COMPONENT,
        () -> Cellveil.builder().component(file, ""),
        "64 hexadecimal digits");
  }

  @Test
  void aMissingFileIsNamed() {
    assertFails(
        ErrorKind.INVALID_COMPONENT,
        () -> Cellveil.builder().component(Path.of("absent.wasm"), Build.BUNDLED.sha256),
        "absent.wasm does not exist");
  }

  @Test
  void anotherMajorVersionIsRefused() {
    fake.engine = "cellveil:component/engine@2.0.0";
    assertRefused(fake.wasm(), "interface version", "@2.0.0");
  }

  @Test
  void aLaterMinorVersionIsLoaded() {
    fake.engine = "cellveil:component/engine@1.7.0";
    try (Cellveil cellveil = fake.builder().build()) {
      assertEquals("", cellveil.open("any").protect(""));
    }
  }

  @Test
  void anExtraImportIsRefusedByName() {
    fake.componentImport = "wasi:filesystem/types@0.2.0";
    assertRefused(fake.wasm(), "imports \"wasi:filesystem/types@0.2.0\"");
  }

  @Test
  void anExtraImportOfTheCoreModuleAloneIsRefusedToo() {
    fake.fields = "(import \"wasi_snapshot_preview1\" \"fd_write\" (func))";
    assertRefused(fake.wasm(), "imports \"wasi_snapshot_preview1#fd_write\"");
  }

  @Test
  void anImportOfTheWrongTypeIsRefused() {
    fake.fields = "(import \"" + FakeComponent.RANDOM + "\" \"get-random-bytes\" (func))";
    assertRefused(fake.wasm(), "wrong type");
  }

  @Test
  void anotherInterfaceIsRefused() {
    fake.engine = "wasi:cli/run@0.2.0";
    assertRefused(fake.wasm(), "does not implement cellveil:component/engine");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "(drop (table.grow 0 (ref.null func) (i32.const 1000000000)))",
        "(table.set 0 (i32.const 0) (ref.null func))",
        "(drop (i32x4.extract_lane 0 (v128.load (i32.const 0))))"
      })
  void instructionsThatTheLimitsDoNotCoverAreRefused(String code) {
    assertRefused(FakeComponent.applying("(table 1 funcref)", code).wasm(), "component");
  }

  @Test
  void otherFilesAreRefused() {
    assertRefused(new byte[0], "lacks a component's header");
    assertRefused(
        bytes("version https://git-lfs.github.com/spec/v1"), "lacks a component's header");
    assertRefused(bytes("\0asm\1\0\0\0"), "it is a core module");
    assertRefused(Arrays.copyOf(Build.BUNDLED.wasm, 50_000), "runs past the end");
  }

  /** The whole path, compiler and start-up included, on a component small enough to do it often. */
  @Test
  void aDamagedComponentRunsOrFailsWithAnErrorOfOurs() {
    byte[] sound =
        FakeComponent.applying(
                "(table 1 funcref) (func $f) (elem (i32.const 0) $f) (data (i32.const 9000) \"data\") (global (mut i32) (i32.const 1))",
                "(loop (call_indirect (global.get 0)) (br_if 0 (i32.load (i32.const 0))))")
            .wasm();
    Random random = new Random(1);
    int rounds = Fixtures.fuzzCases(1000);
    int refused = 0;
    for (int round = 0; round < rounds; round++) {
      byte[] wasm = sound.clone();
      wasm[random.nextInt(wasm.length)] ^= (byte) (1 + random.nextInt(255));
      try (Cellveil cellveil =
          Cellveil.builder()
              .component(wasm, Fixtures.sha256(wasm))
              .keySource("", location -> bytes("key"))
              .timeLimit(Duration.ofMillis(20))
              .build()) {
        cellveil.open("any").protect("x");
      } catch (CellveilException expected) {
        refused += expected.kind() == ErrorKind.INVALID_COMPONENT ? 1 : 0;
      }
    }
    assertTrue(refused > rounds / 2 && refused < rounds, refused + " refused");
  }

  private static void assertRefused(byte[] wasm, String... phrases) {
    assertFails(
        ErrorKind.INVALID_COMPONENT,
        () -> Cellveil.builder().component(wasm, Fixtures.sha256(wasm)),
        phrases);
  }
}
