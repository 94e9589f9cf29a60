package dev.cellveil;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;
import static java.util.stream.Collectors.toList;
import static java.util.stream.Collectors.toMap;

import dev.cellveil.internal.adapters.Internals;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.function.Supplier;
import java.util.logging.Logger;
import java.util.stream.Stream;

/** The JVM host for the tests of tests/services/hosts. __init__.py describes the requests. */
public final class Driver {
  private static final Logger LOG = Logger.getLogger(Cellveil.class.getName());
  private static final BlockingQueue<String> WARNINGS = new LinkedBlockingQueue<>();
  private static final Map<String, Cellveil> CLIENTS = new HashMap<>();

  public static void main(String[] arguments) {
    LOG.setFilter(record -> !WARNINGS.add(record.getMessage()));
    new BufferedReader(new InputStreamReader(System.in, UTF_8)).lines().forEach(Driver::serve);
  }

  private static void serve(String line) {
    List<String> fields =
        Stream.of(line.split(" ", -1))
            .map(field -> new String(Base64.getDecoder().decode(field), UTF_8))
            .collect(toList());
    Cellveil client = CLIENTS.get(fields.get(0));
    List<String> results = new ArrayList<>();
    switch (fields.get(1)) {
      case "new":
        WARNINGS.clear();
        answer(() -> CLIENTS.put(fields.get(0), build(fields)), results);
        break;
      case "fetch":
        answer(() -> Internals.of(client).fetch(client.keys().get(0)), results);
        break;
      case "warnings":
        answer(() -> WARNINGS.drainTo(results), results);
        break;
      default:
        for (int thread = Integer.parseInt(fields.get(3)); thread > 0; thread--) {
          List<String> own = new ArrayList<>();
          new Thread(() -> answer(() -> own.addAll(apply(client, fields)), own)).start();
        }
    }
  }

  private static Cellveil build(List<String> fields) {
    Cellveil.Builder builder = Cellveil.builder().configFile(Path.of(fields.get(2)));
    if (!fields.get(3).isEmpty()) {
      builder.keyRefresh(Duration.ofMillis(Long.parseLong(fields.get(3))));
    }
    Stream<String[]> variables = fields.stream().skip(4).map(pair -> pair.split("=", 2));
    return builder.environment(variables.collect(toMap(pair -> pair[0], pair -> pair[1]))).build();
  }

  private static List<String> apply(Cellveil client, List<String> fields) {
    Operation operation = Operation.valueOf(fields.get(1).toUpperCase(Locale.ROOT));
    Policy policy = client.open(fields.get(2));
    byte[][] values = fields.stream().skip(4).map(v -> v.getBytes(UTF_8)).toArray(byte[][]::new);
    byte[][] results =
        values.length == 1
            ? new byte[][] {policy.apply(operation, ValueType.TEXT, values[0], null)}
            : policy.applyBatch(operation, ValueType.TEXT, values, null).values();
    return Stream.of(results).map(result -> new String(result, UTF_8)).collect(toList());
  }

  private static void answer(Supplier<?> call, List<String> results) {
    Stream<String> fields;
    try {
      call.get();
      fields = Stream.concat(Stream.of("ok"), results.stream());
    } catch (CellveilException e) {
      String problem = e.serviceProblem().map(Driver::name).orElse("");
      fields = Stream.of("error", name(e.kind()), problem, logged(e));
    } catch (RuntimeException | Error e) {
      fields = Stream.of("error", "crash", "", logged(e));
    }
    System.out.println(
        fields
            .map(field -> Base64.getEncoder().encodeToString(field.getBytes(UTF_8)))
            .collect(joining(" ")));
  }

  private static String name(Enum<?> constant) {
    return constant.name().toLowerCase(Locale.ROOT).replace('_', '-');
  }

  /** With its causes, which a log would show too. */
  private static String logged(Throwable failure) {
    StringWriter text = new StringWriter();
    failure.printStackTrace(new PrintWriter(text));
    return text.toString().replaceAll("\\n\\t(at |\\.\\.\\.).*", "");
  }
}
