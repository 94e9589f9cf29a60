package dev.cellveil;

import java.util.Objects;
import java.util.Optional;

/** A failure with its cause and remedy. It never holds a key, a value or a token. */
public final class CellveilException extends RuntimeException {
  private static final long serialVersionUID = 1L;

  private final ErrorKind kind;
  private final ServiceProblem serviceProblem;
  private final String problem;
  private final String remedy;

  /** Makes an error. Neither text may hold a key, a value or a token. */
  public CellveilException(ErrorKind kind, String problem, String remedy) {
    this(kind, problem, remedy, null);
  }

  /** Makes an error with a cause, which is shown and logged like the rest. */
  public CellveilException(ErrorKind kind, String problem, String remedy, Throwable cause) {
    this(kind, null, problem, remedy, cause, true);
  }

  /** Makes a key service's error, of kind {@code KEY_UNAVAILABLE}. The cause may be null. */
  public CellveilException(ServiceProblem which, String problem, String remedy, Throwable cause) {
    this(ErrorKind.KEY_UNAVAILABLE, which, problem, remedy, cause, true);
  }

  private CellveilException(
      ErrorKind kind,
      ServiceProblem which,
      String problem,
      String remedy,
      Throwable cause,
      boolean traced) {
    super(null, cause, true, traced);
    this.kind = Objects.requireNonNull(kind, "kind");
    this.serviceProblem = which;
    this.problem = Objects.requireNonNull(problem, "problem");
    this.remedy = Objects.requireNonNull(remedy, "remedy");
  }

  /** A row's failure in a batch: it may never be thrown, so it skips the costly stack trace. */
  static CellveilException untraced(ErrorKind kind, String problem, String remedy) {
    return new CellveilException(kind, null, problem, remedy, null, false);
  }

  /** The same error with its place in front. */
  public CellveilException at(Object place) {
    return reworded(place + ": " + problem);
  }

  /** The same error in other words, with the stack trace of this thread. */
  CellveilException reworded(String words) {
    return new CellveilException(kind, serviceProblem, words, remedy, getCause(), true);
  }

  /** Why the call failed, for code to act on. */
  public ErrorKind kind() {
    return kind;
  }

  /** What went wrong in a key service, where that is known. */
  public Optional<ServiceProblem> serviceProblem() {
    return Optional.ofNullable(serviceProblem);
  }

  /** What went wrong, without the remedy. */
  public String problem() {
    return problem;
  }

  /** What to do about it. */
  public String remedy() {
    return remedy;
  }

  /** The problem, then the remedy on a line that starts with {@code hint:}. */
  @Override
  public String getMessage() {
    return remedy.isEmpty() ? problem : problem + "\nhint: " + remedy;
  }
}
