package dev.cellveil.internal.sandbox;

import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;

/**
 * A core module's initial state. With its compiled classes this is all that an instance needs, so
 * the bundled component starts without a WebAssembly parser. The stored form is written and read by
 * the same build.
 */
public final class ModuleImage {
  final int initialPages;
  final int maximumPages;
  final long[] globals;
  final int[] segmentAddresses;
  final byte[][] segments;

  public ModuleImage(
      int initialPages,
      int maximumPages,
      long[] globals,
      int[] segmentAddresses,
      byte[][] segments) {
    this.initialPages = initialPages;
    this.maximumPages = maximumPages;
    this.globals = globals;
    this.segmentAddresses = segmentAddresses;
    this.segments = segments;
  }

  public void write(DataOutputStream out) throws IOException {
    out.writeInt(initialPages);
    out.writeInt(maximumPages);
    out.writeInt(globals.length);
    for (long global : globals) {
      out.writeLong(global);
    }
    out.writeInt(segments.length);
    for (int i = 0; i < segments.length; i++) {
      out.writeInt(segmentAddresses[i]);
      out.writeInt(segments[i].length);
      out.write(segments[i]);
    }
  }

  public static ModuleImage read(DataInputStream in) throws IOException {
    int initialPages = in.readInt();
    int maximumPages = in.readInt();
    long[] globals = new long[in.readInt()];
    for (int i = 0; i < globals.length; i++) {
      globals[i] = in.readLong();
    }
    int[] addresses = new int[in.readInt()];
    byte[][] segments = new byte[addresses.length][];
    for (int i = 0; i < segments.length; i++) {
      addresses[i] = in.readInt();
      segments[i] = new byte[in.readInt()];
      in.readFully(segments[i]);
    }
    return new ModuleImage(initialPages, maximumPages, globals, addresses, segments);
  }
}
