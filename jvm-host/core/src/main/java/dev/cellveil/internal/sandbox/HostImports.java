package dev.cellveil.internal.sandbox;

import java.util.Arrays;

/** Everything that a guest can import. Linked guest code calls these directly. */
public final class HostImports {
  private static final String AES = CoreName.AES + "#";
  private static final String RANDOM = CoreName.RANDOM + "#";
  private static final String OWN = "[export]" + CoreName.ENGINE + "#";

  private static final int MOST_RANDOM_BYTES = 1 << 20;

  /** Expanding a key takes about as long as copying this many bytes. */
  private static final int KEY_COST = 8192;

  private HostImports() {}

  @CoreName(AES + "[constructor]key")
  public static int newKey(int address, int size, Sandbox sandbox) {
    if (size != 16 && size != 24 && size != 32) {
      throw new Trap("it asked for an AES key that is not 16, 24 or 32 bytes long");
    }
    sandbox.charge(KEY_COST);
    byte[] key = sandbox.readBytes(address, size);
    try {
      return sandbox.aesKeys.add(key);
    } finally {
      Arrays.fill(key, (byte) 0);
    }
  }

  @CoreName(AES + "[resource-drop]key")
  public static void dropKey(int key, Sandbox sandbox) {
    sandbox.aesKeys.remove(key);
  }

  @CoreName(AES + "[method]key.encrypt-block")
  public static void encryptBlock(int key, long high, long low, int result, Sandbox sandbox) {
    sandbox.aesKeys.encryptBlock(key, high, low, sandbox.bytes, result);
  }

  @CoreName(AES + "[method]key.encrypt-blocks")
  public static void encryptBlocks(int key, int blocks, int size, int result, Sandbox sandbox) {
    if (size < 0 || size % AesKeys.BLOCK != 0) {
      throw new Trap("it asked to encrypt part of an AES block");
    }
    sandbox.charge(size);
    int encrypted = sandbox.allocate(size, 1);
    sandbox.aesKeys.encryptBlocks(key, sandbox.bytes, blocks, size, encrypted);
    sandbox.writeI32(result, encrypted);
    sandbox.writeI32(result + 4, size);
  }

  @CoreName(RANDOM + "get-random-bytes")
  public static void randomBytes(long size, int result, Sandbox sandbox) {
    if (size < 0 || size > MOST_RANDOM_BYTES) {
      throw new Trap("it asked for more than 1 MiB of random bytes at once");
    }
    sandbox.charge((int) size);
    byte[] drawn = sandbox.drawRandom((int) size);
    try {
      sandbox.writeI32(result, sandbox.lend(drawn));
      sandbox.writeI32(result + 4, drawn.length);
    } finally {
      Arrays.fill(drawn, (byte) 0);
    }
  }

  @CoreName(RANDOM + "get-random-u64")
  public static long randomLong(Sandbox sandbox) {
    return (long) GuestMemory.LONGS.get(sandbox.drawRandom(Long.BYTES), 0);
  }

  /** The guest's own resources need no table: a handle is the resource's address. */
  @CoreName({
    OWN + "[resource-new]config",
    OWN + "[resource-new]policy",
    OWN + "[resource-rep]config",
    OWN + "[resource-rep]policy"
  })
  public static int sameHandle(int handle, Sandbox sandbox) {
    return handle;
  }

  @CoreName(OWN + "[resource-drop]config")
  public static void dropConfig(int handle, Sandbox sandbox) {
    sandbox.code.dropConfig(handle, sandbox);
  }

  @CoreName(OWN + "[resource-drop]policy")
  public static void dropPolicy(int handle, Sandbox sandbox) {
    sandbox.code.dropPolicy(handle, sandbox);
  }
}
