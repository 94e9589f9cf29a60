package dev.cellveil.internal.compiler;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.Fixtures;
import dev.cellveil.Fixtures.Build;
import java.util.Arrays;
import java.util.Random;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class ComponentReaderTest {
  private static final int ROUNDS = Fixtures.fuzzCases(5000);

  /** What the reader parses lies near the two ends, around the main module's code and data. */
  private static final int EDGE = 6000;

  @ParameterizedTest
  @EnumSource
  void damageIsSurvivedOrRefusedInOnePrintableLine(Build build) {
    Random random = new Random(build.ordinal());
    int refused = 0;
    for (int round = 0; round < ROUNDS; round++) {
      try {
        byte[] module = new ComponentReader(damage(build.wasm, random)).mainModule;
        assertEquals("\0asm", new String(module, 0, 4, US_ASCII));
      } catch (CellveilException refusal) {
        assertEquals(ErrorKind.INVALID_COMPONENT, refusal.kind());
        assertTrue(refusal.problem().matches("[ -~]{1,400}"), refusal::problem);
        refused++;
      }
    }
    assertTrue(refused > ROUNDS / 10 && refused < ROUNDS, refused + " refused");
  }

  private static byte[] damage(byte[] sound, Random random) {
    byte[] wasm = sound.clone();
    for (int edits = 1 + random.nextInt(8); edits > 0; edits--) {
      int fromEdge = random.nextInt(1 + random.nextInt(EDGE));
      int at = random.nextBoolean() ? fromEdge : wasm.length - 1 - fromEdge;
      switch (random.nextInt(16)) {
        case 0:
          return Arrays.copyOf(wasm, at);
        case 1:
          System.arraycopy(wasm, at + 1, wasm, at, wasm.length - at - 1);
          break;
        case 2:
        case 3:
          Arrays.fill(wasm, at, Math.min(wasm.length, at + 1 + random.nextInt(6)), (byte) 0xff);
          break;
        default:
          wasm[at] = (byte) random.nextInt();
      }
    }
    return wasm;
  }
}
