package dev.cellveil.trino;

import dev.cellveil.internal.audit.Pending;
import io.trino.spi.connector.Connector;
import io.trino.spi.connector.ConnectorMetadata;
import io.trino.spi.connector.ConnectorSession;
import io.trino.spi.connector.ConnectorTransactionHandle;
import io.trino.spi.function.BoundSignature;
import io.trino.spi.function.FunctionDependencyDeclaration;
import io.trino.spi.function.FunctionId;
import io.trino.spi.function.FunctionMetadata;
import io.trino.spi.function.FunctionProvider;
import io.trino.spi.function.SchemaFunctionName;
import io.trino.spi.transaction.IsolationLevel;
import java.util.Collection;
import java.util.List;
import java.util.Optional;

/** Shows the functions to Trino as the one schema of a catalog. */
final class FunctionConnector implements Connector, ConnectorMetadata {
  private static final String SCHEMA = "functions";

  private enum Transaction implements ConnectorTransactionHandle {
    NONE
  }

  private final Overloads overloads;

  FunctionConnector(Overloads overloads) {
    this.overloads = overloads;
  }

  @Override
  public ConnectorTransactionHandle beginTransaction(
      IsolationLevel isolation, boolean readOnly, boolean autoCommit) {
    return Transaction.NONE;
  }

  @Override
  public ConnectorMetadata getMetadata(
      ConnectorSession session, ConnectorTransactionHandle transaction) {
    return this;
  }

  @Override
  public Optional<FunctionProvider> getFunctionProvider() {
    return Optional.of(overloads);
  }

  /**
   * Closes nothing: Trino caches compiled calls, and reuses them if the same catalog is created
   * again. The library wipes its keys once the last of them is gone.
   */
  @Override
  public void shutdown() {}

  /** Only the coordinator learns that a query has ended. Workers write when their counts pause. */
  @Override
  public void cleanupQuery(ConnectorSession session) {
    Pending.write(session.getQueryId());
  }

  @Override
  public List<String> listSchemaNames(ConnectorSession session) {
    return List.of(SCHEMA);
  }

  @Override
  public Collection<FunctionMetadata> listFunctions(ConnectorSession session, String schema) {
    return schema.equals(SCHEMA) ? overloads.all() : List.of();
  }

  @Override
  public Collection<FunctionMetadata> getFunctions(
      ConnectorSession session, SchemaFunctionName name) {
    return listFunctions(session, name.schemaName()).stream()
        .filter(overload -> overload.getCanonicalName().equalsIgnoreCase(name.functionName()))
        .toList();
  }

  @Override
  public FunctionMetadata getFunctionMetadata(ConnectorSession session, FunctionId id) {
    return overloads.get(id);
  }

  @Override
  public FunctionDependencyDeclaration getFunctionDependencies(
      ConnectorSession session, FunctionId id, BoundSignature signature) {
    return FunctionDependencyDeclaration.NO_DEPENDENCIES;
  }
}
