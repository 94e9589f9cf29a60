import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;

/** Makes the JDK that runs it trust the certificates in a PEM file too. */
final class Trust {
  public static void main(String[] arguments) throws Exception {
    Path file = Path.of(System.getProperty("java.home"), "lib", "security", "cacerts");
    char[] password = "changeit".toCharArray();
    KeyStore trusted = KeyStore.getInstance(file.toFile(), password);
    try (InputStream pem = Files.newInputStream(Path.of(arguments[0]))) {
      for (Certificate each : CertificateFactory.getInstance("X.509").generateCertificates(pem)) {
        if (trusted.getCertificateAlias(each) == null) {
          trusted.setCertificateEntry("system-" + trusted.size(), each);
        }
      }
    }
    try (OutputStream out = Files.newOutputStream(file)) {
      trusted.store(out, password);
    }
  }
}
