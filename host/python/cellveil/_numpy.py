"""pandas columns of floats and timestamps that NumPy holds, which cross as their bytes."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

from cellveil._errors import CellveilError

if TYPE_CHECKING:
    from cellveil._native import Call

GAPS = "holds whole numbers with gaps, which pandas may have turned into floats"
GAPS_REMEDY = 'read it with dtype="Int64", to keep every digit; for floats, use astype("Float64")'


def run(call: Call, series: Any, contexts: object) -> Any:
    pandas, numpy = sys.modules["pandas"], sys.modules["numpy"]
    zone = getattr(series.dtype, "tz", None)
    if series.dtype.kind == "M":
        values = (series.dt.tz_convert(None) if zone else series).to_numpy()
        unit, _ = numpy.datetime_data(values.dtype)
        call = call.for_type("timestamp" if zone else "timestamp_ntz", unit)
    else:
        is_float = series.dtype.itemsize == 4
        values = series.to_numpy("<f4" if is_float else "<f8", na_value=numpy.nan)
        call = call.for_type("float" if is_float else "double", "")

    gaps, keeps_type = series.isna().tolist(), call.keeps_bytes()
    if not keeps_type and may_be_integers(series):
        raise CellveilError("wrong-type", f"this column {GAPS}", GAPS_REMEDY)
    data, size = values.tobytes(), values.itemsize
    items = [None if gap else data[row * size : (row + 1) * size] for row, gap in enumerate(gaps)]
    results = call.on_list(items, True, contexts)
    if not keeps_type:
        return pandas.Series(results, index=series.index, name=series.name, dtype=object)

    missing = numpy.array("NaT" if values.dtype.kind == "M" else "NaN", values.dtype).tobytes()
    data = bytearray().join(result or missing for result in results)
    made = pandas.Series(numpy.frombuffer(data, values.dtype), index=series.index, name=series.name)
    return made.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else made.astype(series.dtype)


def may_be_integers(series: Any) -> bool:
    has_gaps = series.dtype == "float64" and series.isna().any() and series.notna().any()
    return bool(has_gaps and (series.dropna() % 1 == 0).all())
