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

import io.airlift.slice.Slice;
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
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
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

  private static final MethodHandle NEW_CALL;
  private static final MethodHandle APPLY;

  static {
    try {
      MethodHandles.Lookup lookup = MethodHandles.lookup();
      NEW_CALL =
          lookup.findConstructor(
              Call.class,
              methodType(void.class, Engine.class, BoundSignature.class, boolean.class));
      APPLY =
          lookup.findVirtual(
              Call.class,
              "apply",
              methodType(Object.class, Object.class, Slice.class, Slice.class, Object.class));
    } catch (ReflectiveOperationException e) {
      throw new ExceptionInInitializerError(e);
    }
  }

  private final Engine engine;
  private final Map<FunctionId, FunctionMetadata> byId = new LinkedHashMap<>();

  Overloads(Engine engine) {
    this.engine = engine;
    for (SqlFunction function : SqlFunction.values()) {
      for (int arity = function.fewestArguments(); arity <= function.mostArguments(); arity++) {
        for (TypeTemplate valueType : VALUE_TYPES) {
          FunctionMetadata overload = declare(function, arity, valueType);
          byId.put(overload.getFunctionId(), overload);
        }
      }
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

  private FunctionMetadata declare(SqlFunction function, int arity, TypeTemplate valueType) {
    Signature signature = signature(function, arity, valueType);
    // The fingerprint tells a worker whether it has the coordinator's policies, and keeps Trino
    // from reusing code that it compiled for an earlier policy file.
    String id = engine.fingerprint + ":" + FunctionId.toFunctionId(function.sqlName(), signature);
    FunctionMetadata.Builder overload =
        FunctionMetadata.scalarBuilder(function.sqlName())
            .functionId(new FunctionId(id))
            .signature(signature)
            .description(function.description)
            .nullable()
            // Trino would turn a NULL policy or key into a NULL result, and so drop the value.
            .argumentNullability(IntStream.range(0, arity).mapToObj(index -> index > 0).toList());
    if (!function.isDeterministic()) {
      overload.nondeterministic();
    }
    if (valueType.equals(UNKNOWN)) {
      overload.hidden();
    }
    return overload.build();
  }

  private static Signature signature(SqlFunction function, int arity, TypeTemplate valueType) {
    boolean givesText =
        function == SqlFunction.REVEAL_MASKED
            || function == SqlFunction.PROTECT_TEXT
            || valueType.equals(UNKNOWN)
            || valueType.equals(CHAR);
    TypeTemplate result = givesText ? TEXT : valueType;
    Signature.Builder signature =
        Signature.builder()
            .returnType(function.common.returnsArray() ? arrayType(result) : result)
            .argumentType(function.common.takesArray() ? arrayType(valueType) : valueType);
    for (int index = 1; index < arity; index++) {
      if (index == function.mostArguments() - 1) {
        signature.typeVariable("C").argumentType(typeVariable("C"));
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
            withDeclaredArguments(signature).asType(javaType(signature)),
            signature.getReturnType(),
            signature.getArgumentTypes(),
            new InvocationConvention(arguments, NULLABLE_RETURN, false, true),
            wanted);
    MethodHandle newCall =
        MethodHandles.insertArguments(NEW_CALL, 0, engine, signature, byId.containsKey(id));
    return ScalarFunctionImplementation.builder()
        .methodHandle(adapted)
        .instanceFactory(newCall.asType(methodType(Object.class)))
        .build();
  }

  /** {@link Call#apply}, less the extra argument and the context where the overload lacks them. */
  private static MethodHandle withDeclaredArguments(BoundSignature signature) {
    SqlFunction function = SqlFunction.named(signature.getName().functionName());
    boolean hasContext = signature.getArity() == function.mostArguments();
    boolean hasExtra = signature.getArity() - (hasContext ? 1 : 0) == 3;
    MethodHandle apply = APPLY;
    if (!hasContext) {
      apply = MethodHandles.insertArguments(apply, 4, (Object) null);
    }
    if (function == SqlFunction.REPROTECT && !hasExtra) {
      // The policy is its own target.
      return MethodHandles.permuteArguments(
          apply, apply.type().dropParameterTypes(3, 4), 0, 1, 2, 2);
    }
    return hasExtra ? apply : MethodHandles.insertArguments(apply, 3, (Object) null);
  }

  /** The instance is typed as Object, because Trino's generated code cannot see our classes. */
  private static MethodType javaType(BoundSignature signature) {
    List<Class<?>> arguments =
        signature.getArgumentTypes().stream().<Class<?>>map(Type::getJavaType).toList();
    return methodType(signature.getReturnType().getJavaType(), arguments)
        .wrap()
        .changeParameterType(0, arguments.getFirst())
        .insertParameterTypes(0, Object.class);
  }
}
