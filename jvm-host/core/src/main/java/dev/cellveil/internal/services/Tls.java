package dev.cellveil.internal.services;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateException;
import java.security.cert.CertificateFactory;
import java.util.ArrayList;
import java.util.List;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManager;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;

/** Trusts the configured certificate authorities beside the JVM's own. */
final class Tls {
  private Tls() {}

  /** {@code roots} is in PEM form, and may be empty. */
  static SSLContext context(String roots) throws GeneralSecurityException, IOException {
    if (roots.isEmpty()) {
      return SSLContext.getDefault();
    }
    List<Certificate> trusted = certificates(roots);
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
    context.init(null, managers(store), null);
    return context;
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
