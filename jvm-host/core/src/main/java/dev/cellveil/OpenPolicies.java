package dev.cellveil;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;

/** Gives each policy or key URL of one {@link Cellveil} its keys, once for each kind of access. */
final class OpenPolicies {
  /** URLs and column settings may come from rows, and each stays open in every instance. */
  private static final int MOST_POLICIES = 10_000;

  private static final byte[] INLINE = "inline".getBytes(UTF_8);

  private final Cellveil owner;
  private final GuestPool pool;
  private final Keys keys;
  private final Map<List<Object>, Policy> byIdentity = new ConcurrentHashMap<>();
  private final AtomicInteger slots = new AtomicInteger();

  OpenPolicies(Cellveil owner, GuestPool pool, Keys keys) {
    this.owner = owner;
    this.pool = pool;
    this.keys = keys;
  }

  Policy named(String name, Access access) {
    List<Object> identity = List.of(name, access);
    Policy opened = byIdentity.get(identity);
    if (opened != null) {
      return opened;
    }
    PolicyInfo info = owner.describe(name);
    if (name.contains("{")) {
      requireRoom("policy");
    }
    return add(identity, info, null, access);
  }

  Policy atUrl(String url, Access access, boolean readRsa15) {
    List<Object> identity = List.of(url, access, readRsa15);
    Policy opened = byIdentity.get(identity);
    if (opened != null) {
      return opened;
    }
    // Only a URL gets past this, so the text below cannot be settings or a built-in's name.
    keys.requireAllowed(url);
    byte[] text = Inputs.text(url, ErrorKind.INVALID_CONFIG, "the URL");
    PolicyInfo plain = owner.run(guest -> guest.describe(text, INLINE));
    // The component has now checked every character of the path.
    String settings =
        "method = 'envelope'\nkey = '" + plain.key().path() + "'\nread_rsa1_5 = " + readRsa15;
    requireRoom("URL");
    return add(identity, plain, settings.getBytes(UTF_8), access);
  }

  private void requireRoom(String what) {
    if (byIdentity.size() >= MOST_POLICIES) {
      throw ErrorKind.LIMIT_EXCEEDED.error(
          "10,000 policies and key URLs are open", "check that the right column gives the " + what);
    }
  }

  private Policy add(List<Object> identity, PolicyInfo info, byte[] inlinePolicy, Access access) {
    Function<CachedKey, Opening> opening =
        key -> new Opening(slots.getAndIncrement(), info.name(), inlinePolicy, access, key);
    return byIdentity.computeIfAbsent(
        identity,
        absent -> {
          if (info.method().equals("envelope")) {
            Opening writer = opening.apply(keys.dataKeyFor(info.key()));
            return new Policy(
                owner,
                pool,
                info,
                opening.apply(keys.none(info.key())),
                writer,
                keys.dataKeys,
                owner.sink);
          }
          Opening both = opening.apply(keys.at(info.key()));
          return new Policy(owner, pool, info, both, both, null, owner.sink);
        });
  }
}
