package dev.cellveil;

import dev.cellveil.internal.adapters.ColumnUse;
import dev.cellveil.internal.adapters.Field;
import dev.cellveil.internal.adapters.PlanRequest;
import dev.cellveil.internal.adapters.Rules;
import dev.cellveil.internal.adapters.TablePlan;
import java.util.List;
import java.util.function.Function;

/** The {@link Rules} of one {@link Cellveil}. */
final class FileRules implements Rules {
  private final Cellveil owner;
  private final GuestPool pool;

  FileRules(Cellveil owner, GuestPool pool) {
    this.owner = owner;
    this.pool = pool;
  }

  @Override
  public boolean available() {
    return owner.run(guest -> guest.sandbox.code().hasRules());
  }

  @Override
  public int fileVersion() {
    return setting("version").contains("2") ? 2 : 1;
  }

  @Override
  public List<String> setting(String name) {
    return run(calls -> calls.setting(name));
  }

  @Override
  public TablePlan plan(PlanRequest request, List<Field> fields) {
    return run(calls -> calls.plan(request, fields));
  }

  @Override
  public List<ColumnRule> tableRules(String table) {
    return run(calls -> calls.tableRules(table));
  }

  @Override
  public String writeRecord(Operation operation, ColumnUse use) {
    return available() ? run(calls -> calls.writeRecord(operation, use)) : null;
  }

  @Override
  public String checkRecord(Operation operation, ColumnUse use, String record) {
    return available() ? run(calls -> calls.checkRecord(operation, use, record)) : use.policy;
  }

  @Override
  public void logNotes() {
    pool.runOnIdle(Guest::logNotes);
  }

  private <T> T run(Function<RuleCalls, T> call) {
    return owner.run(guest -> call.apply(new RuleCalls(guest)));
  }
}
