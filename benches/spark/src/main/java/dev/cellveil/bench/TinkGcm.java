package dev.cellveil.bench;

import com.google.crypto.tink.Aead;
import com.google.crypto.tink.InsecureSecretKeyAccess;
import com.google.crypto.tink.KeysetHandle;
import com.google.crypto.tink.RegistryConfiguration;
import com.google.crypto.tink.aead.AeadConfig;
import com.google.crypto.tink.aead.AesGcmKey;
import com.google.crypto.tink.aead.PredefinedAeadParameters;
import com.google.crypto.tink.util.SecretBytes;
import java.security.GeneralSecurityException;
import javax.crypto.Cipher;
import org.apache.spark.sql.api.java.UDF1;

/** A peer: Tink's AES-256-GCM, with one keyset for each task. */
final class TinkGcm implements UDF1<byte[], byte[]> {
  private static final long serialVersionUID = 1L;
  private static final byte[] NO_CONTEXT = {};

  private final byte[] key;
  private final int mode;
  private transient Aead aead;

  /** {@code mode} is one of {@link Cipher}'s. */
  TinkGcm(byte[] key, int mode) {
    this.key = key;
    this.mode = mode;
  }

  @Override
  public byte[] call(byte[] input) throws GeneralSecurityException {
    if (aead == null) {
      aead = open();
    }
    return mode == Cipher.DECRYPT_MODE
        ? aead.decrypt(input, NO_CONTEXT)
        : aead.encrypt(input, NO_CONTEXT);
  }

  private Aead open() throws GeneralSecurityException {
    AeadConfig.register();
    AesGcmKey only =
        AesGcmKey.builder()
            .setParameters(PredefinedAeadParameters.AES256_GCM)
            .setKeyBytes(SecretBytes.copyFrom(key, InsecureSecretKeyAccess.get()))
            .setIdRequirement(1)
            .build();
    return KeysetHandle.newBuilder()
        .addEntry(KeysetHandle.importKey(only).makePrimary())
        .build()
        .getPrimitive(RegistryConfiguration.get(), Aead.class);
  }
}
