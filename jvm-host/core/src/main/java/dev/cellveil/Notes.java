package dev.cellveil;

import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** Logs the component's warnings once each, though every instance gives them. */
final class Notes {
  /** The guest is not trusted to run out of them. */
  private static final int MOST = 1000;

  private final Set<String> logged = ConcurrentHashMap.newKeySet();

  void log(List<String> notes) {
    for (String note : notes) {
      if (logged.size() < MOST && logged.add(note)) {
        System.getLogger(Cellveil.class.getName())
            .log(System.Logger.Level.WARNING, "Cellveil: " + note);
      }
    }
  }
}
