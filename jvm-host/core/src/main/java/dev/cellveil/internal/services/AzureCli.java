package dev.cellveil.internal.services;

import dev.cellveil.internal.services.Session.Token;
import java.io.File;
import java.io.IOException;
import java.net.http.HttpHeaders;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/** Asks the Azure CLI for the token of whoever ran {@code az login}. */
final class AzureCli {
  private static final String REMEDY =
      "run `az login`, or set AZURE_TENANT_ID, AZURE_CLIENT_ID and AZURE_CLIENT_SECRET";

  /** Older releases give the expiry in local time only, and never a token with less left. */
  private static final Duration LEAST_LIFETIME = Duration.ofMinutes(5);

  private AzureCli() {}

  static Token token(Config config, String resource) {
    List<String> command =
        new ArrayList<>(
            List.of(
                program(config),
                "account",
                "get-access-token",
                "--output",
                "json",
                "--resource",
                resource));
    String tenant = config.text("azure.tenant_id", "AZURE_TENANT_ID");
    if (tenant != null) {
      // On Windows the CLI is a batch file, whose arguments a shell reads.
      if (!tenant.matches("[A-Za-z0-9][A-Za-z0-9.-]*")) {
        throw Failures.misconfigured("azure.tenant_id is not an id or a domain", "correct it");
      }
      command.addAll(List.of("--tenant", tenant));
    }
    byte[] output = run(command, config.settings.timeout());
    Reply reply =
        new Reply("the Azure CLI", 200, HttpHeaders.of(Map.of(), (name, value) -> true), output);
    return new Token(
        reply.text("accessToken"),
        reply.find("expires_on") == null
            ? LEAST_LIFETIME
            : AzureSignIn.until(reply.number("expires_on")));
  }

  /** Only absolute folders count, so that no file in the working folder is run. */
  private static String program(Config config) {
    String path = config.settings.variable("PATH", "Path");
    for (String folder : (path == null ? "" : path).split(File.pathSeparator)) {
      File program = new File(folder, File.separatorChar == '/' ? "az" : "az.cmd");
      if (new File(folder).isAbsolute() && program.isFile() && program.canExecute()) {
        return program.getPath();
      }
    }
    throw Failures.unavailable(
        "no Azure credential is configured, and the Azure CLI is not on the PATH", REMEDY);
  }

  private static byte[] run(List<String> command, Duration timeout) {
    try {
      Process process =
          new ProcessBuilder(command).redirectError(ProcessBuilder.Redirect.DISCARD).start();
      try {
        process.getOutputStream().close();
        FutureTask<byte[]> output =
            new FutureTask<>(
                () -> {
                  byte[] printed = process.getInputStream().readNBytes(1 << 20);
                  return process.waitFor() == 0 ? printed : null;
                });
        Thread reader = new Thread(output, "cellveil-az");
        reader.setDaemon(true);
        reader.start();
        byte[] printed = output.get(timeout.toMillis(), TimeUnit.MILLISECONDS);
        if (printed == null) {
          throw Failures.denied("bad credential: the Azure CLI gave no token", REMEDY);
        }
        return printed;
      } finally {
        if (process.isAlive()) {
          process.descendants().forEach(ProcessHandle::destroyForcibly);
          process.destroyForcibly();
        }
      }
    } catch (TimeoutException e) {
      throw Failures.unavailable(
          "the Azure CLI gave no token within " + timeout.toSeconds() + " s",
          "raise `timeout_seconds` under [services]");
    } catch (IOException | ExecutionException e) {
      throw Failures.unavailable("the Azure CLI could not be run", REMEDY);
    } catch (InterruptedException e) {
      throw Failures.interrupted();
    }
  }
}
