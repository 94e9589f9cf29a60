package dev.cellveil.internal.sandbox;

import java.security.DrbgParameters;
import java.security.NoSuchAlgorithmException;
import java.security.SecureRandom;
import java.util.Arrays;

/** All that one running guest can touch: its memory, its globals and what its imports hold. */
public final class Sandbox extends GuestMemory {
  private static final int LARGEST_DIRECT_DRAW = 64;
  private static final int SEED = 32;

  private final ModuleImage image;
  final GuestCode code;
  final AesKeys aesKeys = new AesKeys();
  final long[] globals;

  /** The first global has a field of its own, because compilers keep the stack pointer there. */
  long firstGlobal;

  /** The index of the function that frees the last call's result, or -1 if there is none. */
  public int postReturn;

  /** The source of nonces, seeded when first used. */
  private SecureRandom generator;

  /** Apart from the keys of the guest, whose number has a limit. */
  private final AesKeys seeds = new AesKeys();

  /** Makes an empty sandbox. */
  public Sandbox(GuestCode code, ModuleImage image, long limitBytes, long limitNanos) {
    super(image, limitBytes, limitNanos);
    this.image = image;
    this.code = code;
    this.globals = image.globals.clone();
    this.firstGlobal = globals.length == 0 ? 0 : globals[0];
  }

  /** Loads the guest's data and runs its start-up code, which may trap like any call. */
  public void initialize() {
    startCall();
    if (grow(image.initialPages) < 0) {
      throw new Trap("its initial memory does not fit");
    }
    for (int i = 0; i < image.segments.length; i++) {
      write(image.segmentAddresses[i], image.segments[i]);
    }
    code.start(this);
    code.initialize(this);
  }

  public GuestCode code() {
    return code;
  }

  /** Reserves guest memory for an argument or a result. The guest frees it. */
  public int allocate(int size, int align) {
    return size == 0 ? align : code.realloc(0, 0, align, size, this);
  }

  /** Copies bytes into memory that the guest will own, and returns their address. */
  public int lend(byte[] data) {
    if (data.length == 0) {
      return 1;
    }
    int address = allocate(data.length, 1);
    write(address, data, 0, data.length);
    return address;
  }

  /** Erases every key and value. The sandbox is not used again. */
  public void wipe() {
    zero();
    aesKeys.wipe();
  }

  byte[] drawRandom(int size) {
    if (generator == null) {
      generator = newGenerator();
    }
    byte[] drawn = new byte[size > LARGEST_DIRECT_DRAW ? SEED : size];
    generator.nextBytes(drawn);
    return size > LARGEST_DIRECT_DRAW ? stretch(drawn, size) : drawn;
  }

  /**
   * Keys come straight from the generator. Bulk draws, which become nonces, are AES in counter mode
   * under a fresh seed of its, which costs a fraction as much a byte.
   */
  private byte[] stretch(byte[] seed, int size) {
    byte[] blocks = new byte[(size + AesKeys.BLOCK - 1) / AesKeys.BLOCK * AesKeys.BLOCK];
    for (int at = 0; at < blocks.length; at += AesKeys.BLOCK) {
      INTS.set(blocks, at, at);
    }
    try {
      int key = seeds.add(seed);
      seeds.encryptBlocks(key, blocks, 0, blocks.length, 0);
      seeds.remove(key);
      return Arrays.copyOf(blocks, size);
    } finally {
      Arrays.fill(seed, (byte) 0);
      Arrays.fill(blocks, (byte) 0);
    }
  }

  /**
   * The default on Linux takes three times as long as DRBG, under a lock that all threads share.
   */
  private static SecureRandom newGenerator() {
    try {
      return SecureRandom.getInstance(
          "DRBG", DrbgParameters.instantiation(256, DrbgParameters.Capability.NONE, null));
    } catch (NoSuchAlgorithmException providersAreRestricted) {
      return new SecureRandom();
    }
  }
}
