package dev.cellveil.internal.sandbox;

/**
 * The memory and global instructions, as linked guest code calls them.
 *
 * <p>Each stands in for the Chicory helper of the same name and operands. They are kept under
 * HotSpot's 35-byte inlining limit, and a bad address fails the array's own bounds check.
 */
public final class Instructions {
  private Instructions() {}

  /** WebAssembly adds these without wrapping, so any sum of 2 GiB or more must be negative. */
  private static int address(int base, int offset) {
    return offset == 0 || base < 0 ? base : base + offset;
  }

  public static byte memoryReadByte(int base, int offset, Sandbox sandbox) {
    return sandbox.bytes[address(base, offset)];
  }

  public static short memoryReadShort(int base, int offset, Sandbox sandbox) {
    return (short) GuestMemory.SHORTS.get(sandbox.bytes, address(base, offset));
  }

  public static int memoryReadInt(int base, int offset, Sandbox sandbox) {
    return (int) GuestMemory.INTS.get(sandbox.bytes, address(base, offset));
  }

  public static long memoryReadLong(int base, int offset, Sandbox sandbox) {
    return (long) GuestMemory.LONGS.get(sandbox.bytes, address(base, offset));
  }

  public static float memoryReadFloat(int base, int offset, Sandbox sandbox) {
    return sandbox.readFloat(address(base, offset));
  }

  public static double memoryReadDouble(int base, int offset, Sandbox sandbox) {
    return sandbox.readDouble(address(base, offset));
  }

  public static void memoryWriteByte(int base, byte value, int offset, Sandbox sandbox) {
    sandbox.bytes[address(base, offset)] = value;
  }

  public static void memoryWriteShort(int base, short value, int offset, Sandbox sandbox) {
    GuestMemory.SHORTS.set(sandbox.bytes, address(base, offset), value);
  }

  public static void memoryWriteInt(int base, int value, int offset, Sandbox sandbox) {
    GuestMemory.INTS.set(sandbox.bytes, address(base, offset), value);
  }

  public static void memoryWriteLong(int base, long value, int offset, Sandbox sandbox) {
    GuestMemory.LONGS.set(sandbox.bytes, address(base, offset), value);
  }

  public static void memoryWriteFloat(int base, float value, int offset, Sandbox sandbox) {
    sandbox.writeF32(address(base, offset), value);
  }

  public static void memoryWriteDouble(int base, double value, int offset, Sandbox sandbox) {
    sandbox.writeF64(address(base, offset), value);
  }

  public static void memoryFill(int start, byte value, int size, Sandbox sandbox) {
    sandbox.fill(value, start, start + size);
  }

  public static int memoryGrow(int pages, Sandbox sandbox) {
    return sandbox.grow(pages);
  }

  public static int memoryPages(Sandbox sandbox) {
    return sandbox.pages();
  }

  public static long readGlobal(int index, Sandbox sandbox) {
    return index == 0 ? sandbox.firstGlobal : sandbox.globals[index];
  }

  public static void writeGlobal(long value, int index, Sandbox sandbox) {
    if (index == 0) {
      sandbox.firstGlobal = value;
    } else {
      sandbox.globals[index] = value;
    }
  }

  /** Its sign is the unsigned order. In 64 bits, since Java 17 miscompiles the 32-bit idiom. */
  public static long subtractUnsigned(int left, int right) {
    return (left & 0xffffffffL) - (right & 0xffffffffL);
  }

  /** What {@code call_indirect} throws for an empty slot or a function of another type. */
  public static RuntimeException badIndirectCall() {
    return new Trap("it called a function that does not exist");
  }
}
