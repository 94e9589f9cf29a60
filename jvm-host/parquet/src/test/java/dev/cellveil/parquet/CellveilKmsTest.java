package dev.cellveil.parquet;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.cellveil.testing.LeakWatch;
import dev.cellveil.testing.Markers;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.math.BigInteger;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;
import java.util.List;
import org.apache.hadoop.conf.Configuration;
import org.apache.parquet.crypto.KeyAccessDeniedException;
import org.apache.parquet.crypto.ParquetCryptoRuntimeException;
import org.apache.parquet.crypto.keytools.KeyToolkit;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.function.Executable;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The client without Spark. Whole files are tested in tests/spark. */
@ExtendWith(LeakWatch.class)
class CellveilKmsTest {
  private static final byte[] MASTER = Markers.plant("0123456789012345".getBytes(UTF_8));
  private static final String ENCODED = Base64.getEncoder().encodeToString(MASTER);
  private static final String OTHER = Base64.getEncoder().encodeToString(new byte[32]);
  private static final byte[] DATA_KEY = Markers.plant("a made-up data k".getBytes(UTF_8));
  private static final byte[] ID = "kf".getBytes(UTF_8);

  @TempDir Path folder;
  private final Configuration configuration = new Configuration(false);

  @BeforeEach
  void writePolicyFile() throws IOException {
    Files.writeString(folder.resolve("named.key"), "base64:" + ENCODED);
    Path policies = folder.resolve("cellveil.toml");
    Files.writeString(policies, "[keys]\nnamed = 'file:named.key'\n");
    configuration.set("cellveil.config", policies.toString());
  }

  private CellveilKms client(String keyList) {
    configuration.set(KeyList.PROPERTY, keyList);
    CellveilKms client = new CellveilKms();
    client.initialize(configuration, "DEFAULT", "DEFAULT", "DEFAULT");
    return client;
  }

  private static String trace(Class<? extends Exception> kind, Executable action) {
    StringWriter text = new StringWriter();
    assertThrows(kind, action).printStackTrace(new PrintWriter(text));
    Markers.assertAbsent(text.toString());
    return text.toString();
  }

  /** InMemoryKMS does nothing but call these two functions of Parquet's. */
  @Test
  void aListedKeyWrapsAsParquetsKeyToolsDo() {
    CellveilKms client = client(" kc1 : " + OTHER + " , kf : " + ENCODED);
    String ours = client.wrapKey(DATA_KEY, "kf");
    assertArrayEquals(DATA_KEY, KeyToolkit.decryptKeyLocally(ours, MASTER, ID));
    String theirs = KeyToolkit.encryptKeyLocally(DATA_KEY, MASTER, ID);
    assertArrayEquals(DATA_KEY, client.unwrapKey(theirs, "kf"));
  }

  @Test
  void aKeyMovesFromTheListToThePolicyFile() {
    String before = client("named:" + ENCODED).wrapKey(DATA_KEY, "named");
    String after = client("").wrapKey(DATA_KEY, "named");
    assertTrue(after.startsWith("cellveil:"));
    for (String list : List.of("", "named:" + OTHER)) {
      assertArrayEquals(DATA_KEY, client(list).unwrapKey(before, "named"));
      assertArrayEquals(DATA_KEY, client(list).unwrapKey(after, "named"));
    }
  }

  @Test
  void theListMayBeAReferenceAndIsFetchedOnceALifetime() throws IOException {
    String wrapped = KeyToolkit.encryptKeyLocally(DATA_KEY, MASTER, ID);
    Path secret = Files.createDirectories(folder.resolve(".cellveil/secrets/s")).resolve("list");
    Files.writeString(secret, "kf:" + ENCODED + "\n");
    configuration.set("my.secret", "kf:" + ENCODED);
    for (String reference : List.of("{{secrets/s/list}}", "file:" + secret, "conf:my.secret")) {
      assertArrayEquals(DATA_KEY, client(reference).unwrapKey(wrapped, "kf"));
    }
    Files.delete(secret);
    assertArrayEquals(DATA_KEY, client("file:" + secret).unwrapKey(wrapped, "kf"));
    configuration.setLong(KeyToolkit.CACHE_LIFETIME_PROPERTY_NAME, 0);
    trace(ParquetCryptoRuntimeException.class, () -> client("file:" + secret));
  }

  @Test
  void aMissingOrWrongKeyIsDeniedByItsId() {
    String wrapped = client("kf:" + ENCODED).wrapKey(DATA_KEY, "kf");
    Class<KeyAccessDeniedException> denied = KeyAccessDeniedException.class;
    assertTrue(trace(denied, () -> client("").unwrapKey(wrapped, "kf")).contains("\"kf\": it is"));
    assertTrue(
        trace(denied, () -> client("kf:" + OTHER).unwrapKey(wrapped, "kf"))
            .contains("did not wrap"));
    assertTrue(trace(denied, () -> client("").bareKey("kf")).contains("\"kf\": it is"));
  }

  @Test
  void aBareIdGivesTheKeyItself() {
    assertArrayEquals(MASTER, client("kf:" + ENCODED).bareKey("kf"));
    assertArrayEquals(MASTER, client("").bareKey("named"));
  }

  @Test
  void anIdIsNeverReadAsAReference() {
    String id = "file:named.key";
    String wrapped = KeyToolkit.encryptKeyLocally(DATA_KEY, MASTER, id.getBytes(UTF_8));
    trace(KeyAccessDeniedException.class, () -> client("").unwrapKey(wrapped, id));
  }

  @Test
  void aKeyInTheWrongPlaceIsNotRepeated() {
    trace(KeyAccessDeniedException.class, () -> client("").wrapKey(DATA_KEY, ENCODED));
    for (String list : List.of(ENCODED, "kf:" + ENCODED + "A", "env:" + ENCODED + ",kc1")) {
      assertTrue(trace(ParquetCryptoRuntimeException.class, () -> client(list)).contains("entry"));
    }
  }

  /** Base64 of 24 bytes has no padding, so such a list reads as a reference too. */
  @ParameterizedTest
  @ValueSource(strings = {"env", "file", "conf", "vault"})
  void aKeyWhoseIdIsASchemeIsNotRepeated(String id) {
    byte[] key = Markers.plant("a made-up key of 192 bit".getBytes(UTF_8));
    String entry = id + ":" + Base64.getEncoder().encodeToString(key);
    assertTrue(
        trace(ParquetCryptoRuntimeException.class, () -> client(entry)).contains("another id"));
    assertArrayEquals(key, client(entry + ",kf:" + ENCODED).bareKey(id));
  }

  @ParameterizedTest
  @ValueSource(strings = {"kmip", "unity"})
  void aLoneKeyWhoseIdIsANewerSchemeIsAList(String id) {
    byte[] key = Markers.plant("a made-up key of 192 bit".getBytes(UTF_8));
    assertArrayEquals(key, client(id + ":" + Base64.getEncoder().encodeToString(key)).bareKey(id));
  }

  @Test
  void noOtherFailureHoldsAKey() throws IOException {
    Class<KeyAccessDeniedException> denied = KeyAccessDeniedException.class;
    CellveilKms client = client("kf:" + ENCODED);
    String wrapped = client.wrapKey(DATA_KEY, "named");
    for (String id : List.of("kf", "named", ENCODED, new BigInteger(MASTER).toString(16))) {
      for (String damaged : List.of("", ENCODED, "cellveil:" + ENCODED, wrapped + "AAAA")) {
        trace(denied, () -> client.unwrapKey(damaged, id));
      }
    }
    Markers.assertAbsent(client.toString());

    Files.writeString(folder.resolve("broken.key"), "base64:" + ENCODED + "!");
    trace(ParquetCryptoRuntimeException.class, () -> client("file:broken.key"));
    Files.writeString(folder.resolve("cellveil.toml"), "[keys]\nbroken = 'file:broken.key'\n");
    trace(denied, () -> client("").wrapKey(DATA_KEY, "broken"));
    trace(denied, () -> client("").unwrapKey(wrapped, "broken"));
    trace(denied, () -> client("").bareKey("broken"));
    Files.writeString(folder.resolve("cellveil.toml"), "[keys]\nkf = '" + ENCODED + "'");
    trace(ParquetCryptoRuntimeException.class, () -> client(""));
  }

  @Test
  void aChangedPolicyFileIsReadAgain() throws IOException {
    String wrapped = client("").wrapKey(DATA_KEY, "named");
    Files.writeString(folder.resolve("cellveil.toml"), "[keys]\n");
    String text =
        trace(KeyAccessDeniedException.class, () -> client("").unwrapKey(wrapped, "named"));
    assertEquals(1, text.lines().filter(line -> line.contains("neither under [keys]")).count());
  }
}
