"""Dates and durations in xdata, which a model gets as numbers of days."""

import datetime
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybridopt._fit.data import is_table
from hybridopt._fit.model import ModelFunction
from hybridopt._problem.compiled import Compiled
from hybridopt._types import FloatArray

_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Calendar:
    """Dates count from `origin`, which is None if xdata holds only durations."""

    origin: np.datetime64 | None

    @property
    def unit(self) -> str:
        if self.origin is None:
            return "days"
        return f"days since {np.datetime_as_string(self.origin, unit='auto')}"

    def in_days(self, xdata: Any) -> Any:
        if _has_columns(xdata):
            table = xdata.copy() if hasattr(xdata, "columns") else dict(xdata)
            for name in xdata:
                table[name] = self.in_days(xdata[name])
            return table
        if isinstance(xdata, tuple):
            return tuple(map(self.in_days, xdata))
        if (times := _as_times(xdata)) is None:
            return xdata
        if times.dtype.kind == "m":
            return np.asarray(times / _DAY)
        if self.origin is None:
            raise TypeError("xdata holds dates, but the fit was to durations")
        return np.asarray((times - self.origin) / _DAY)


def calendar_for(
    function: ModelFunction, xdata: Any, some_point: Callable[[], FloatArray | None]
) -> Calendar | None:
    """None if xdata holds no times, or if the model reads them itself."""
    times = list(_times_in(xdata))
    if not times or (point := some_point()) is None or _takes(function, xdata, point):
        return None
    dates = [part[~np.isnat(part)] for part in times if part.dtype.kind == "M"]
    firsts = [part.min() for part in dates if part.size]
    # Months and years have no fixed length, so they become the day on which they begin.
    return Calendar(min(firsts) + 0 * _DAY if firsts else None)


def _takes(function: ModelFunction, xdata: Any, point: FloatArray) -> bool:
    try:
        if isinstance(function.fun, Compiled):
            function.fun._model(point.size, xdata, args=function.args)
            return True
        values = np.asarray(function.at(xdata, point))
        return values.dtype.kind in "fiubc" or isinstance(values.flat[0], float)
    except TypeError:
        return False
    except Exception:  # it has nothing to do with dates, and the fit will meet it again
        return True


def _times_in(xdata: Any) -> Iterator[NDArray[Any]]:
    if _has_columns(xdata):
        for name in xdata:
            yield from _times_in(xdata[name])
    elif isinstance(xdata, tuple):
        for part in xdata:
            yield from _times_in(part)
    elif (times := _as_times(xdata)) is not None:
        yield times


def _has_columns(xdata: Any) -> bool:
    """A dict or a data frame of pandas. Other tables are left to the model."""
    return is_table(xdata) and hasattr(xdata, "keys")


def _as_times(value: Any) -> NDArray[Any] | None:
    """As datetime64 or timedelta64. Dates with a time zone are converted to UTC."""
    if getattr(getattr(value, "dtype", None), "kind", "O") not in "mMO":
        return None
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return None
    if array.dtype.kind in "mM":
        return array
    first = next(iter(array.flat), None)
    if isinstance(first, datetime.timedelta):
        return array.astype("timedelta64[us]")
    if isinstance(first, datetime.date):
        return np.reshape([_in_utc(date) for date in array.flat], array.shape)
    return None


def _in_utc(date: Any) -> np.datetime64:
    if date is None or date != date:  # pandas' NaT
        return np.datetime64("NaT", "us")
    if getattr(date, "tzinfo", None) is not None:
        date = date.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(date, "us")
