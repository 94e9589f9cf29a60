package dev.cellveil.internal.services;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * What passes to or from the module: a name and then fields, each with its length in front. {@code
 * module.rs} says what they mean. Closing a message wipes it.
 */
final class Message implements AutoCloseable {
  private final List<byte[]> fields = new ArrayList<>();

  /** Takes over an array. Anything else goes as its text. */
  static Message of(Object... fields) {
    return new Message().add(fields);
  }

  Message add(Object... more) {
    for (Object field : more) {
      fields.add(field instanceof byte[] ? (byte[]) field : field.toString().getBytes(UTF_8));
    }
    return this;
  }

  /** Wipes the bytes. */
  static Message decode(byte[] bytes) {
    Message message = new Message();
    for (ByteBuffer rest = ByteBuffer.wrap(bytes); rest.hasRemaining(); ) {
      int length = rest.remaining() < Integer.BYTES ? -1 : rest.getInt();
      if (length < 0 || length > rest.remaining()) {
        message.close();
        Arrays.fill(bytes, (byte) 0);
        throw new IllegalArgumentException("a field runs past the end of its message");
      }
      byte[] field = new byte[length];
      rest.get(field);
      message.fields.add(field);
    }
    Arrays.fill(bytes, (byte) 0);
    return message;
  }

  byte[] encode() {
    ByteBuffer all = ByteBuffer.allocate(fields.stream().mapToInt(each -> 4 + each.length).sum());
    fields.forEach(field -> all.putInt(field.length).put(field));
    return all.array();
  }

  int size() {
    return fields.size();
  }

  /** The field itself, which is wiped with the message. */
  byte[] bytes(int index) {
    return fields.get(index);
  }

  String text(int index) {
    return new String(bytes(index), UTF_8);
  }

  long number(int index) {
    return Long.parseLong(text(index));
  }

  List<String> textsFrom(int first) {
    List<String> texts = new ArrayList<>();
    fields.subList(first, size()).forEach(field -> texts.add(new String(field, UTF_8)));
    return texts;
  }

  @Override
  public void close() {
    fields.forEach(field -> Arrays.fill(field, (byte) 0));
  }
}
