package dev.cellveil.trino;

import static io.trino.spi.function.InvocationConvention.InvocationArgumentConvention.BOXED_NULLABLE;
import static io.trino.spi.function.InvocationConvention.InvocationArgumentConvention.NEVER_NULL;
import static io.trino.spi.function.InvocationConvention.InvocationReturnConvention.NULLABLE_RETURN;
import static io.trino.spi.type.TypeTemplates.arrayType;
import static io.trino.spi.type.TypeTemplates.fromTypeDescriptor;
import static io.trino.spi.type.TypeTemplates.numericVariable;
import static io.trino.spi.type.TypeTemplates.type;
import static io.trino.spi.type.TypeTemplates.typeVariable;
import static io.trino.spi.type.VarcharType.VARCHAR;
import static java.lang.invoke.MethodType.methodType;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.internal.sql.Alias;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.internal.sql.SqlFunction.Trait;
import io.trino.spi.connector.ConnectorSession;
import io.trino.spi.function.BoundSignature;
import io.trino.spi.function.FunctionDependencies;
import io.trino.spi.function.FunctionId;
import io.trino.spi.function.FunctionMetadata;
import io.trino.spi.function.FunctionProvider;
import io.trino.spi.function.InvocationConvention;
import io.trino.spi.function.InvocationConvention.InvocationArgumentConvention;
import io.trino.spi.function.ScalarFunctionAdapter;
import io.trino.spi.function.ScalarFunctionImplementation;
import io.trino.spi.function.Signature;
import io.trino.spi.type.Type;
import io.trino.spi.type.TypeTemplate;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import java.util.stream.IntStream;

/** Declares each function for each type and count of arguments, and links it to {@link Call}. */
final class Overloads implements FunctionProvider {
  private static final TypeTemplate TEXT = fromTypeDescriptor(VARCHAR.getTypeDescriptor());

  /** The type of a bare NULL, which would otherwise match every overload and so none. */
  private static final TypeTemplate UNKNOWN = type("unknown");

  /** Left to itself, Trino would pass a CHAR as VARCHAR, without its padding. */
  private static final TypeTemplate CHAR = type("char", numericVariable("n"));

  private static final List<TypeTemplate> VALUE_TYPES =
      List.of(
          TEXT,
          CHAR,
          type("varbinary"),
          type("tinyint"),
          type("smallint"),
          type("integer"),
          type("bigint"),
          type("decimal", numericVariable("p"), numericVariable("s")),
          type("date"),
          type("real"),
          type("double"),
          type("uuid"),
          type("timestamp", numericVariable("p")),
          type("timestamp with time zone", numericVariable("p")),
          UNKNOWN);

  /** The parser takes these before it looks for a function, and the value would stay as it is. */
  private static final List<String> KEYWORDS =
      List.of("all", "coalesce", "distinct", "normalize", "row", "trim", "try");

  private static final MethodHandle NEW_CALL;
  private static final MethodHandle APPLY;

  static {
    try {
      MethodHandles.Lookup lookup = MethodHandles.lookup();
      NEW_CALL = lookup.findVirtual(Supplier.class, "get", methodType(Object.class));
      APPLY =
          lookup.findVirtual(
              Call.class,
              "apply",
              methodType(Object.class, ConnectorSession.class, Object[].class));
    } catch (ReflectiveOperationException e) {
      throw new ExceptionInInitializerError(e);
    }
  }

  /** {@code policy} is null but for an entry of {@code [functions]}. */
  private record Meaning(SqlFunction function, String policy) {}

  private final Engine engine;
  private final Map<FunctionId, FunctionMetadata> byId = new LinkedHashMap<>();
  private final Map<FunctionId, Meaning> meanings = new HashMap<>();

  Overloads(Engine engine) {
    this.engine = engine;
    for (SqlFunction function : SqlFunction.values()) {
      int most = function.is(Trait.TRINO) ? function.parameters.size() : 0;
      for (int arity = function.required; arity <= most; arity++) {
        add(function.sqlName(), function.help, new Meaning(function, null), arity);
      }
    }
    Alias.all(engine.file.library()).forEach(this::add);
  }

  private void add(String name, Alias alias) {
    if (KEYWORDS.contains(name) || builtInNames().contains(name)) {
      throw Alias.clash(name, "Trino, which it would call in its place");
    }
    // Here the policy is known, so a lookup can reach the connector with its text unchanged.
    boolean folds =
        alias.function == SqlFunction.PROTECT
            && engine.file.library().describe(alias.policy).deterministic();
    SqlFunction function = folds ? SqlFunction.PROTECT_DETERMINISTIC : alias.function;
    add(name, alias.help(), new Meaning(function, alias.policy), 1);
  }

  /** A plugin cannot ask Trino for these, so a test holds the list fresh. */
  private static List<String> builtInNames() {
    try (InputStream names = Overloads.class.getResourceAsStream("built-in-functions.txt")) {
      return List.of(new String(names.readAllBytes(), UTF_8).split("\\s+"));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private void add(String name, String help, Meaning meaning, int arity) {
    for (TypeTemplate valueType : VALUE_TYPES) {
      FunctionMetadata overload = declare(name, help, meaning.function, arity, valueType);
      byId.put(overload.getFunctionId(), overload);
      meanings.put(overload.getFunctionId(), meaning);
    }
  }

  Collection<FunctionMetadata> all() {
    return Collections.unmodifiableCollection(byId.values());
  }

  FunctionMetadata get(FunctionId id) {
    FunctionMetadata overload = byId.get(id);
    if (overload == null) {
      throw new IllegalArgumentException("not a function of this catalog: " + id);
    }
    return overload;
  }

  private FunctionMetadata declare(
      String name, String help, SqlFunction function, int arity, TypeTemplate valueType) {
    Signature signature = signature(function, arity, valueType);
    // The fingerprint tells a worker whether it has the coordinator's policies, and keeps Trino
    // from reusing code that it compiled for an earlier policy file.
    String id = engine.fingerprint + ":" + FunctionId.toFunctionId(name, signature);
    FunctionMetadata.Builder overload =
        FunctionMetadata.scalarBuilder(name)
            .functionId(new FunctionId(id))
            .signature(signature)
            .description(help)
            .nullable()
            // Trino would turn a NULL policy or key into a NULL result, and so drop the value.
            .argumentNullability(IntStream.range(0, arity).mapToObj(index -> index > 0).toList());
    // Trino asks this before it knows the policy. Of a deterministic function it computes equal
    // inputs once, which would give them one gcm token, and it folds constants, which would write a
    // revealed value into the plan.
    if (function != SqlFunction.PROTECT_DETERMINISTIC && !function.is(Trait.GIVES_LIST)) {
      overload.nondeterministic();
    }
    if (valueType.equals(UNKNOWN)) {
      overload.hidden();
    }
    return overload.build();
  }

  private static Signature signature(SqlFunction function, int arity, TypeTemplate valueType) {
    boolean givesText =
        function.is(Trait.GIVES_TEXT) || valueType.equals(UNKNOWN) || valueType.equals(CHAR);
    TypeTemplate result =
        function.is(Trait.GIVES_VERSION) ? type("integer") : givesText ? TEXT : valueType;
    Signature.Builder signature =
        Signature.builder()
            .returnType(function.returnsArray ? arrayType(result) : result)
            .argumentType(function.takesArray ? arrayType(valueType) : valueType);
    for (int index = 1; index < arity; index++) {
      if (index >= function.contextPosition()) {
        signature.typeVariable("T" + index).argumentType(typeVariable("T" + index));
      } else {
        signature.argumentType(TEXT);
      }
    }
    return signature.build();
  }

  @Override
  public ScalarFunctionImplementation getScalarFunctionImplementation(
      FunctionId id,
      BoundSignature signature,
      FunctionDependencies dependencies,
      InvocationConvention wanted) {
    List<InvocationArgumentConvention> arguments =
        new ArrayList<>(Collections.nCopies(signature.getArity(), BOXED_NULLABLE));
    arguments.set(0, NEVER_NULL);
    MethodHandle adapted =
        ScalarFunctionAdapter.adapt(
            APPLY.asCollector(Object[].class, signature.getArity()).asType(javaType(signature)),
            signature.getReturnType(),
            signature.getArgumentTypes(),
            new InvocationConvention(arguments, NULLABLE_RETURN, true, true),
            wanted);
    Meaning meaning = meanings.getOrDefault(id, new Meaning(null, null));
    Supplier<Call> newCall = () -> new Call(engine, signature, meaning.function, meaning.policy);
    return ScalarFunctionImplementation.builder()
        .methodHandle(adapted)
        .instanceFactory(NEW_CALL.bindTo(newCall))
        .build();
  }

  /** The instance is typed as Object, because Trino's generated code cannot see our classes. */
  private static MethodType javaType(BoundSignature signature) {
    List<Class<?>> arguments =
        signature.getArgumentTypes().stream().<Class<?>>map(Type::getJavaType).toList();
    return methodType(signature.getReturnType().getJavaType(), arguments)
        .wrap()
        .changeParameterType(0, arguments.getFirst())
        .insertParameterTypes(0, Object.class, ConnectorSession.class);
  }
}
