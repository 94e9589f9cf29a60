package dev.cellveil.internal.services;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.KeyStore;
import java.security.PrivateKey;
import java.security.Signature;
import java.security.cert.Certificate;
import java.security.cert.CertificateException;
import java.security.cert.CertificateFactory;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.ArrayList;
import java.util.List;
import javax.net.ssl.KeyManager;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManager;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;

/** Trusts the configured certificate authorities beside the JVM's own, and uses private keys. */
final class Tls {
  private Tls() {}

  /** {@code roots} is in PEM form, and may be empty. {@code identity} may be null. */
  static SSLContext context(String roots, KeyManager[] identity)
      throws GeneralSecurityException, IOException {
    if (roots.isEmpty() && identity == null) {
      return SSLContext.getDefault();
    }
    List<Certificate> trusted = roots.isEmpty() ? new ArrayList<>() : certificates(roots);
    for (TrustManager manager : managers(null)) {
      if (manager instanceof X509TrustManager) {
        trusted.addAll(List.of(((X509TrustManager) manager).getAcceptedIssuers()));
      }
    }
    KeyStore store = KeyStore.getInstance(KeyStore.getDefaultType());
    store.load(null, null);
    for (Certificate certificate : trusted) {
      store.setCertificateEntry("ca" + store.size(), certificate);
    }
    SSLContext context = SSLContext.getInstance("TLS");
    context.init(identity, managers(store), null);
    return context;
  }

  static KeyManager[] identity(String pem, byte[] pkcs8)
      throws GeneralSecurityException, IOException {
    Certificate[] chain = certificates(pem).toArray(new Certificate[0]);
    PrivateKey key = privateKey(chain[0].getPublicKey().getAlgorithm(), pkcs8);
    // The store never leaves this method, so its password guards nothing.
    char[] password = "unused".toCharArray();
    KeyStore store = KeyStore.getInstance("JKS");
    store.load(null, null);
    store.setKeyEntry("client", key, password, chain);
    KeyManagerFactory factory =
        KeyManagerFactory.getInstance(KeyManagerFactory.getDefaultAlgorithm());
    factory.init(store, password);
    return factory.getKeyManagers();
  }

  /** Null unless the key is RSA's. */
  static byte[] signRs256(byte[] pkcs8, byte[] message) {
    try {
      Signature signature = Signature.getInstance("SHA256withRSA");
      signature.initSign(privateKey("RSA", pkcs8));
      signature.update(message);
      return signature.sign();
    } catch (GeneralSecurityException e) {
      return null;
    }
  }

  private static PrivateKey privateKey(String algorithm, byte[] pkcs8)
      throws GeneralSecurityException {
    return KeyFactory.getInstance(algorithm).generatePrivate(new PKCS8EncodedKeySpec(pkcs8));
  }

  private static List<Certificate> certificates(String pem) throws CertificateException {
    List<Certificate> found =
        new ArrayList<>(
            CertificateFactory.getInstance("X.509")
                .generateCertificates(new ByteArrayInputStream(pem.getBytes(UTF_8))));
    if (found.isEmpty()) {
      throw new CertificateException();
    }
    return found;
  }

  private static TrustManager[] managers(KeyStore store) throws GeneralSecurityException {
    TrustManagerFactory factory =
        TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
    factory.init(store);
    return factory.getTrustManagers();
  }
}
