package dev.cellveil.internal.services;

import static dev.cellveil.ErrorKind.KEY_UNAVAILABLE;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.ServiceProblem;
import java.util.List;
import java.util.Locale;

/** The errors of key services. None blames a value, so none ever becomes a NULL. */
public final class Failures {
  /** Those that the module may act on. Any other ends the operation at once. */
  private static final List<ErrorKind> PASSED_IN =
      List.of(KEY_UNAVAILABLE, ErrorKind.INVALID_CONFIG, ErrorKind.NOT_PERMITTED);

  private static final List<ServiceProblem> OUTAGES =
      List.of(ServiceProblem.THROTTLED, ServiceProblem.UNREACHABLE, ServiceProblem.UNTRUSTED);

  private Failures() {}

  static Message encode(CellveilException error) {
    if (!PASSED_IN.contains(error.kind())) {
      throw error;
    }
    String problem = error.serviceProblem().map(ServiceProblem::code).orElse("");
    String kind = error.kind().name().toLowerCase(Locale.ROOT).replace('_', '-');
    return Message.of("error", kind, problem, error.problem(), error.remedy());
  }

  /** {@code sparesUntried}: whether a cached key outlives a credential that nobody has refused. */
  static CellveilException decode(Message error, boolean sparesUntried) {
    if (error.text(2).isEmpty()) {
      return new CellveilException(
          ErrorKind.valueOf(constant(error.text(1))), error.text(3), error.text(4));
    }
    ServiceProblem problem = ServiceProblem.valueOf(constant(error.text(2)));
    boolean isTolerated =
        Boolean.parseBoolean(error.text(5))
            ? !OUTAGES.contains(problem)
            : sparesUntried && problem == ServiceProblem.BAD_CREDENTIAL;
    return new CellveilException(
        problem, error.text(3), error.text(4), isTolerated ? new Tolerated() : null);
  }

  private static String constant(String name) {
    return name.toUpperCase(Locale.ROOT).replace('-', '_');
  }

  /** Whether a key was out of reach, as opposed to denied or damaged. */
  public static boolean isOutage(CellveilException failure) {
    return failure.kind() == KEY_UNAVAILABLE
        && failure.serviceProblem().map(OUTAGES::contains).orElse(true);
  }

  /** Whether it is no outage, but a version 1 policy file has always kept a key through it. */
  public static boolean isTolerated(CellveilException failure) {
    return failure.getCause() instanceof Tolerated
        || !List.of(KEY_UNAVAILABLE, ErrorKind.NOT_PERMITTED, ErrorKind.CHECK_MISMATCH)
            .contains(failure.kind());
  }

  /** Sets the thread's interrupt flag again. */
  public static CellveilException interrupted() {
    Thread.currentThread().interrupt();
    return ErrorKind.INTERRUPTED.error(
        "the thread was interrupted while it waited for a key service", "");
  }

  public static CellveilException unexpected(Throwable cause) {
    return KEY_UNAVAILABLE.error(
        "the call to the key service threw " + cause.getClass().getName(),
        "its message is withheld, as it might hold a secret");
  }

  private static final class Tolerated extends Exception {
    private static final long serialVersionUID = 1L;

    Tolerated() {
      super("a version 1 policy file lets a cached key outlive this", null, false, false);
    }
  }
}
