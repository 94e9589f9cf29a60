package dev.cellveil.spark;

import dev.cellveil.spark.internal.Registration;
import org.apache.spark.sql.SparkSessionExtensions;
import scala.runtime.AbstractFunction1;
import scala.runtime.BoxedUnit;

/** Name this class in {@code spark.sql.extensions} to give every session Cellveil's functions. */
public final class CellveilExtensions extends AbstractFunction1<SparkSessionExtensions, BoxedUnit> {
  @Override
  public BoxedUnit apply(SparkSessionExtensions extensions) {
    Registration.inject(extensions);
    return BoxedUnit.UNIT;
  }
}
