package dev.cellveil.internal.audit;

/** Who asked, as the engine knows it. */
public final class Caller {
  final String engine;
  final String principal;
  final String query;

  /** While this is set, a pause does not end the period, so that a query has one event. */
  public volatile boolean isRunning;

  /** The kind of the error that ended the query, whichever policy met it. */
  public volatile String error;

  /** The principal and the query are null where the engine has none. */
  public Caller(String engine, String principal, String query) {
    this.engine = engine;
    this.principal = principal;
    this.query = query;
  }

  /** The user that this process runs as. */
  public static Caller ofProcess(String engine) {
    return new Caller(engine, System.getProperty("user.name"), null);
  }
}
