package dev.cellveil.trino;

import dev.cellveil.Access;
import dev.cellveil.Cellveil;
import dev.cellveil.Policy;
import dev.cellveil.internal.sql.Digest;
import dev.cellveil.internal.sql.SqlEngine;
import dev.cellveil.internal.sql.SqlFunction;
import java.util.LinkedHashMap;
import java.util.SequencedMap;

/** A catalog's policy file with its keys, and the inline policies that its queries last used. */
final class Engine {
  private static final int MOST_INLINE_POLICIES = 32;

  private record Policies(Cellveil library, Access access) implements SqlEngine {
    @Override
    public Policy open(SqlFunction function, String policy) {
      return library.open(policy, access);
    }
  }

  final SqlEngine file;

  /** Of the policy file and the choice of component, neither of which is secret. */
  final String fingerprint;

  private final Settings settings;

  /** By recent use. An evicted entry is not closed, because a running query may still hold it. */
  private final SequencedMap<String, SqlEngine> inline = new LinkedHashMap<>(16, 0.75f, true);

  Engine(Settings settings) {
    this.settings = settings;
    byte[] policyFile = settings.readPolicyFile();
    fingerprint = Digest.of(policyFile, settings.componentDigest());
    file = new Policies(settings.build(policyFile), settings.access());
  }

  SqlEngine inline(String policy, byte[] key) {
    String id = Digest.of(policy, key);
    synchronized (inline) {
      if (inline.containsKey(id)) {
        return inline.get(id);
      }
    }
    Cellveil library = settings.sandbox().inlinePolicy(policy).key("default", key).build();
    SqlEngine built = new Policies(library, settings.access());
    synchronized (inline) {
      inline.put(id, built);
      if (inline.size() > MOST_INLINE_POLICIES) {
        inline.pollFirstEntry();
      }
    }
    return built;
  }
}
