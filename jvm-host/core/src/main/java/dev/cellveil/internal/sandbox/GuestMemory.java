package dev.cellveil.internal.sandbox;

import com.dylibso.chicory.runtime.Instance;
import com.dylibso.chicory.runtime.Memory;
import com.dylibso.chicory.wasm.types.DataSegment;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.Objects;

/**
 * A guest's linear memory as one capped array, so that a load costs the JVM's own bounds check and
 * no more. Every array that it lets go of is wiped.
 */
public abstract class GuestMemory extends Metered implements Memory {
  static final VarHandle SHORTS = littleEndian(short[].class);
  static final VarHandle INTS = littleEndian(int[].class);
  static final VarHandle LONGS = littleEndian(long[].class);

  /** The most pages that fit a Java array. */
  private static final int MOST_PAGES = Integer.MAX_VALUE / PAGE_SIZE;

  /**
   * Beyond this the array gets spare room, or growing page by page would take quadratic time. An
   * access to the spare room does not trap, but it is the guest's own and within its cap.
   */
  private static final int MOST_EXACT_PAGES = 64;

  private final int initialPages;
  private final int maximumPages;
  private int pages;
  private boolean refusedGrowth;
  byte[] bytes = new byte[0];

  GuestMemory(ModuleImage image, long limitBytes, long limitNanos) {
    super(limitNanos);
    initialPages = image.initialPages;
    maximumPages = (int) Math.min(limitBytes / PAGE_SIZE, Math.min(image.maximumPages, MOST_PAGES));
  }

  private static VarHandle littleEndian(Class<?> view) {
    return MethodHandles.byteArrayViewVarHandle(view, ByteOrder.LITTLE_ENDIAN);
  }

  /** Whether the guest was ever denied memory, which is then the likely cause of a trap. */
  public final boolean refusedGrowth() {
    return refusedGrowth;
  }

  @Override
  public final int grow(int morePages) {
    int oldPages = pages;
    if (morePages < 0 || morePages > maximumPages - oldPages || !reserve(oldPages + morePages)) {
      refusedGrowth = true;
      return -1;
    }
    pages += morePages;
    Arrays.fill(bytes, oldPages * PAGE_SIZE, pages * PAGE_SIZE, (byte) 0);
    return oldPages;
  }

  private boolean reserve(int wantedPages) {
    if (wantedPages * PAGE_SIZE <= bytes.length) {
      return true;
    }
    int roomyPages = pages < MOST_EXACT_PAGES ? 0 : Math.min(maximumPages, pages + pages / 2);
    byte[] old = bytes;
    try {
      bytes = Arrays.copyOf(old, Math.max(wantedPages, roomyPages) * PAGE_SIZE);
    } catch (OutOfMemoryError heapIsFull) {
      return false;
    }
    Arrays.fill(old, (byte) 0);
    return true;
  }

  /** The bytes that the guest can address. */
  public final int size() {
    return bytes.length;
  }

  @Override
  public final int pages() {
    return pages;
  }

  @Override
  public final int initialPages() {
    return initialPages;
  }

  @Override
  public final int maximumPages() {
    return maximumPages;
  }

  @Override
  public final void zero() {
    Arrays.fill(bytes, (byte) 0);
  }

  @Override
  public final void copy(int destination, int source, int size) {
    charge(size);
    System.arraycopy(bytes, source, bytes, destination, size);
  }

  @Override
  public final void fill(byte value, int from, int to) {
    Objects.checkFromToIndex(from, to, bytes.length);
    charge(to - from);
    Arrays.fill(bytes, from, to, value);
  }

  @Override
  public final void write(int address, byte[] data, int offset, int size) {
    System.arraycopy(data, offset, bytes, address, size);
  }

  @Override
  public final byte[] readBytes(int address, int size) {
    Objects.checkFromIndexSize(address, size, bytes.length);
    return Arrays.copyOfRange(bytes, address, address + size);
  }

  @Override
  public final byte read(int address) {
    return bytes[address];
  }

  @Override
  public final short readShort(int address) {
    return (short) SHORTS.get(bytes, address);
  }

  @Override
  public final long readU16(int address) {
    return Short.toUnsignedLong(readShort(address));
  }

  @Override
  public final int readInt(int address) {
    return (int) INTS.get(bytes, address);
  }

  @Override
  public final long readLong(int address) {
    return (long) LONGS.get(bytes, address);
  }

  @Override
  public final float readFloat(int address) {
    return Float.intBitsToFloat(readInt(address));
  }

  @Override
  public final long readF32(int address) {
    return readInt(address);
  }

  @Override
  public final double readDouble(int address) {
    return Double.longBitsToDouble(readLong(address));
  }

  @Override
  public final long readF64(int address) {
    return readLong(address);
  }

  @Override
  public final void writeByte(int address, byte value) {
    bytes[address] = value;
  }

  @Override
  public final void writeShort(int address, short value) {
    SHORTS.set(bytes, address, value);
  }

  @Override
  public final void writeI32(int address, int value) {
    INTS.set(bytes, address, value);
  }

  @Override
  public final void writeLong(int address, long value) {
    LONGS.set(bytes, address, value);
  }

  @Override
  public final void writeF32(int address, float value) {
    writeI32(address, Float.floatToRawIntBits(value));
  }

  @Override
  public final void writeF64(int address, double value) {
    writeLong(address, Double.doubleToRawLongBits(value));
  }

  // The rest serves threads and passive segments. Code that uses either is refused when linked.

  @Override
  public final boolean shared() {
    return false;
  }

  @Override
  @SuppressWarnings("removal")
  public final Object lock(int address) {
    throw new UnsupportedOperationException();
  }

  @Override
  @SuppressWarnings("removal")
  public final int waitOn(int address, int expected, long timeout) {
    throw new UnsupportedOperationException();
  }

  @Override
  @SuppressWarnings("removal")
  public final int waitOn(int address, long expected, long timeout) {
    throw new UnsupportedOperationException();
  }

  @Override
  @SuppressWarnings("removal")
  public final int notify(int address, int maxThreads) {
    throw new UnsupportedOperationException();
  }

  @Override
  public final void initialize(Instance instance, DataSegment[] segments) {
    throw new UnsupportedOperationException();
  }

  @Override
  public final void initPassiveSegment(int segment, int destination, int offset, int size) {
    throw new UnsupportedOperationException();
  }

  @Override
  public final void drop(int segment) {
    throw new UnsupportedOperationException();
  }
}
