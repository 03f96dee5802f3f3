"""Dates and durations as xdata."""

import numpy as np
import pandas as pd
import pytest

import hybridopt as ho
from fit.decay import BOTH_KINDS

DAYS = np.arange("2021-01-01", "2021-01-21", dtype="datetime64[D]")
Y = 3 + 0.5 * np.arange(20)


def line(t, a, b):
    return a + b * t


@BOTH_KINDS
@pytest.mark.parametrize(
    "dates",
    [DAYS, DAYS.astype("M8[ns]"), DAYS.tolist(), pd.Series(DAYS).dt.tz_localize("UTC")],
    ids=["days", "nanoseconds", "Python's", "pandas'"],
)
def test_dates_are_days_since_the_first(compile, dates):
    fit = ho.fit(compile(line), dates, Y, rng=0)
    assert fit.x == pytest.approx([3, 0.5])
    assert fit.x_unit == "days since 2021-01-01" and fit.x_unit in repr(fit)
    assert fit.predict(np.datetime64("2021-02-01T12")) == pytest.approx(fit.predict(31.5))


def test_durations_tables_gaps_and_batches():
    assert ho.fit(line, (DAYS - DAYS[4]).astype("m8[s]"), Y, rng=0).x == pytest.approx([5, 0.5])
    table = pd.DataFrame({"t": np.where(Y == 4, np.datetime64("NaT"), DAYS)})
    formula = ho.formula("a + b*t", "a b", data="t")
    assert ho.fit(formula, table, Y, nan_policy="omit", rng=0).dof == 17
    batch = ho.fit_batch(line, [DAYS, DAYS + 2], [Y, Y], rng=0)
    assert batch.params["a"] == pytest.approx([3, 2]) and batch.x_unit == "days since 2021-01-01"


def test_a_model_that_reads_dates_still_gets_them():
    fit = ho.fit(lambda t, a, b: a + b * ((t - DAYS[0]) / np.timedelta64(1, "W")), DAYS, Y, rng=0)
    assert fit.x == pytest.approx([3, 3.5]) and "x_unit" not in fit
