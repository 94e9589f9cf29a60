package dev.cellveil;

import static java.util.Objects.requireNonNull;

import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.internal.audit.Pending;
import dev.cellveil.internal.audit.Sink;
import dev.cellveil.internal.compiler.Component;
import dev.cellveil.internal.services.Settings;
import java.lang.ref.Cleaner;
import java.lang.ref.Reference;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/**
 * A policy file with its keys, and the sandboxed instances of the component that serve it.
 *
 * <pre>{@code
 * try (Cellveil cellveil = Cellveil.builder().configFile(Path.of("cellveil.toml")).build()) {
 *   Policy card = cellveil.open("card");
 *   String token = card.protect("4111 1111 1111 1111");
 * }
 * }</pre>
 *
 * <p>Build one and share it: any number of threads may use it and its policies. Failures are thrown
 * as {@link CellveilException}, and use after {@link #close} as {@link IllegalStateException}.
 */
public final class Cellveil extends Internals.Owner implements AutoCloseable {
  private static final Cleaner CLEANER = Cleaner.create();

  private final GuestPool pool;
  private final Keys keys;

  /** Null unless the policy file has {@code [audit]}. */
  final Sink sink;

  private final Cleaner.Cleanable wiper;
  private final OpenPolicies policies;

  private Cellveil(GuestPool pool, Keys keys, Sink sink) {
    this.sink = sink;
    this.pool = pool;
    this.keys = keys;
    this.wiper = CLEANER.register(this, keys.wiper());
    this.policies = new OpenPolicies(this, pool, keys);
  }

  /** Starts with the built-in policies, the bundled component and the default limits. */
  public static Builder builder() {
    return new Builder();
  }

  /** The file's policies by name, then the built-in ones that it does not replace. */
  public List<String> policyNames() {
    return run(Guest::policyNames);
  }

  /** What the policy file says about a policy. Needs no key. */
  public PolicyInfo describe(String policy) {
    byte[] name = policyName(policy);
    return run(guest -> guest.describe(null, name));
  }

  /** The entries of {@code [columns]}. */
  public List<ColumnRule> columns() {
    return run(Guest::columns);
  }

  /** The file's {@code null_values}, for columns that are not under {@code [columns]}. */
  public List<String> nullValues() {
    return run(Guest::nullValues);
  }

  /** The entries of {@code [keys]}. */
  public List<KeyLocation> keys() {
    return run(Guest::keys);
  }

  /**
   * The type that an operation returns for an input type. Throws if it cannot run. Needs no key.
   */
  public ValueType resultType(String policy, Operation operation, ValueType input) {
    byte[] name = policyName(policy);
    requireNonNull(operation, "operation");
    requireNonNull(input, "input");
    return run(guest -> guest.resultType(name, operation, input));
  }

  /** Opens a policy with {@link Access#FULL} access. */
  public Policy open(String policy) {
    return open(policy, Access.FULL);
  }

  /**
   * Opens a policy, so that a missing key or a failed {@code check} shows before any value is read.
   * The key is fetched unless it is cached. Opening a policy again returns the same object.
   */
  public Policy open(String policy, Access access) {
    Policy opened =
        policies.named(requireNonNull(policy, "policy"), requireNonNull(access, "access"));
    opened.verify();
    return opened;
  }

  /**
   * Opens the method {@code envelope} on a Key Vault or Managed HSM key, with the file's {@code
   * [services]}. The URL may come from a row: it is refused unless its host is allowed. Nobody is
   * contacted before the first value.
   *
   * @param url {@code https://VAULT/keys/NAME}, with {@code /VERSION} or without
   * @param readRsa15 whether to reveal bare RSA1_5 values too, at one call to the vault each
   */
  public Policy openUrl(String url, Access access, boolean readRsa15) {
    return policies.atUrl(requireNonNull(url, "url"), requireNonNull(access, "access"), readRsa15);
  }

  /**
   * Waits for running calls, then wipes the keys and every instance's memory. The same happens some
   * time after this object and all its policies become unreachable.
   */
  @Override
  public void close() {
    try {
      pool.runOnIdle(Guest::logNotes);
    } catch (CellveilException stopped) {
      // A component that traps, or an interrupted thread, loses warnings but must still be wiped.
    } finally {
      wiper.clean();
      if (sink != null) {
        Pending.write(sink);
      }
    }
  }

  @Override
  protected Internals internals() {
    return new AdapterCalls(this, pool, keys);
  }

  /** An unreachable Cellveil has its keys wiped, so this one stays reachable for the call. */
  <T> T run(Function<Guest, T> call) {
    try {
      return pool.run(call);
    } finally {
      Reference.reachabilityFence(this);
    }
  }

  private static byte[] policyName(String policy) {
    return Inputs.text(policy, ErrorKind.UNKNOWN_POLICY, "the policy's name");
  }

  /**
   * Collects the settings of one {@link Cellveil}. It is not thread-safe, and it builds only once,
   * so that it keeps no copy of a key. Of the three ways to give policies, the last call counts.
   */
  public static final class Builder {
    /** Durations are cut to this, which is as good as for ever and still fits in nanoseconds. */
    private static final Duration LONGEST = Duration.ofDays(36_500);

    private byte[] source = {};
    private boolean inline;
    private Path file;
    private Path baseDir = Path.of("");
    private final Map<String, byte[]> keys = new HashMap<>();
    private final Map<String, KeySource> sources = new HashMap<>();
    private Component component;
    private long memoryLimit = 512L << 20;
    private Duration timeLimit = Duration.ofSeconds(60);
    private Duration keyRefresh;
    private List<String> allowedHosts = List.of();
    private Map<String, String> environment = System.getenv();
    private boolean built;

    private Builder() {}

    /** Reads a policy file now. Relative key paths start at its folder. */
    public Builder configFile(Path file) {
      byte[] bytes = Inputs.file(file, "policy file", ErrorKind.INVALID_CONFIG);
      config(bytes, file.toAbsolutePath().getParent());
      this.file = file;
      return this;
    }

    /** Takes the bytes of a policy file. Relative key paths start at {@code baseDir}. */
    public Builder config(byte[] file, Path baseDir) {
      return policies(
          Inputs.bounded(file, "the policy file").clone(),
          false,
          requireNonNull(baseDir, "baseDir"));
    }

    /**
     * Takes one policy: a built-in policy's name, or settings in TOML. {@link Cellveil#policyNames}
     * gives its name.
     */
    public Builder inlinePolicy(String policy) {
      return policies(
          Inputs.text(policy, ErrorKind.INVALID_CONFIG, "the inline policy"), true, Path.of(""));
    }

    private Builder policies(byte[] source, boolean inline, Path baseDir) {
      this.source = source;
      this.inline = inline;
      this.baseDir = baseDir;
      this.file = null;
      return this;
    }

    /**
     * Gives a key directly, in place of its reference. The array is copied: wipe yours.
     *
     * @param name a name under {@code [keys]}, or {@code default}
     * @param secret a keyset or a bare key, as it would be stored
     */
    public Builder key(String name, byte[] secret) {
      if (name.isEmpty()) {
        throw new IllegalArgumentException("a key's name cannot be empty");
      }
      byte[] replaced = keys.put(name, secret.clone());
      if (replaced != null) {
        Arrays.fill(replaced, (byte) 0);
      }
      return this;
    }

    /** Adds a source for a scheme, or replaces a built-in one. */
    public Builder keySource(String scheme, KeySource source) {
      sources.put(requireNonNull(scheme, "scheme"), requireNonNull(source, "source"));
      return this;
    }

    /** Reads a {@code .wasm} and goes on as {@link #component(byte[], String)}. */
    public Builder component(Path wasm, String sha256) {
      byte[] bytes = Inputs.file(wasm, "component", ErrorKind.INVALID_COMPONENT);
      try {
        return component(bytes, sha256);
      } catch (CellveilException e) {
        throw e.at(wasm);
      }
    }

    /**
     * Runs another build of the component in place of the bundled one. It is checked and compiled
     * now, which takes seconds the first time that a JVM sees it.
     *
     * @param sha256 the file's digest in hexadecimal
     */
    public Builder component(byte[] wasm, String sha256) {
      component =
          Component.load(
              Inputs.bounded(wasm, "the component").clone(), requireNonNull(sha256, "sha256"));
      return this;
    }

    /** Caps the memory of each instance, which comes from the heap. The default is 512 MiB. */
    public Builder memoryLimit(long bytes) {
      if (bytes <= 0) {
        throw new IllegalArgumentException("the memory limit must be above zero");
      }
      memoryLimit = bytes;
      return this;
    }

    /** Stops a call into the sandbox after this long. The default is 60 seconds. */
    public Builder timeLimit(Duration limit) {
      timeLimit = positive(limit, "the time limit");
      return this;
    }

    /**
     * Fetches a key that is in use again after this long. It overrides {@code refresh_seconds}
     * under {@code [services]}, whose default is 5 minutes.
     */
    public Builder keyRefresh(Duration interval) {
      keyRefresh = positive(interval, "the key refresh interval");
      return this;
    }

    /**
     * Lets credentials go to these hosts too, beside those of the policy file and of {@code
     * CELLVEIL_ALLOWED_HOSTS}.
     *
     * @param hosts each a name, with {@code :port} if not 443, or {@code *.} and a domain
     */
    public Builder allowedHosts(List<String> hosts) {
      allowedHosts = List.copyOf(hosts);
      return this;
    }

    /** Stands in for the process's environment, which a test cannot change. */
    Builder environment(Map<String, String> variables) {
      environment = Map.copyOf(variables);
      return this;
    }

    private static Duration positive(Duration duration, String what) {
      if (duration.isNegative() || duration.isZero()) {
        throw new IllegalArgumentException(what + " must be above zero");
      }
      return duration.compareTo(LONGEST) > 0 ? LONGEST : duration;
    }

    /** Parses the policies. No key is fetched before {@link Cellveil#open}. */
    public Cellveil build() {
      if (built) {
        throw new IllegalStateException("a builder builds one Cellveil; start another");
      }
      built = true;
      Component chosen = component == null ? Component.bundled() : component;
      GuestPool pool = new GuestPool(chosen, memoryLimit, timeLimit, source, inline);
      Map<String, byte[]> given = Map.copyOf(keys);
      keys.clear();
      try {
        Settings settings =
            new Settings(pool.run(Guest::services), environment, baseDir, allowedHosts);
        Sink sink = Sink.of(name -> pool.run(guest -> new RuleCalls(guest).setting(name)), baseDir);
        return new Cellveil(pool, new Keys(pool, given, sources, settings, keyRefresh), sink);
      } catch (CellveilException e) {
        given.values().forEach(secret -> Arrays.fill(secret, (byte) 0));
        throw file == null ? e : e.at(file);
      }
    }
  }
}
