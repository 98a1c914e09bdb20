"""Point out counts that follow the habits of reporting more than the epidemic."""

import numpy as np
import pandas as pd

from epilib.cases.grid import in_runs, weekly_stretches
from epilib.cases.notes import DAY, amounts, moment

# A backlog is this large, and this many times both the adjacent and the typical counts.
BACKLOG_SIZE, BACKLOG_OVER_ADJACENT, BACKLOG_OVER_TYPICAL = 50, 4, 8
# A weekday's zeros are no chance if the days around them promise this many cases in all.
MISSED_CASES = 15


def note_patterns(series: pd.Series, notes: list[str]) -> None:
    if (series < 0).any():
        notes.append(f"Negative corrections, kept as reported: {amounts(series[series < 0])}.")
    _note_lumps(series, notes)
    if isinstance(series.index, pd.DatetimeIndex):
        _note_idle_weekdays(series, notes)
    if len(fractions := series[series % 1 > 0]):
        notes.append(f"Not every count is a whole number; the first is {amounts(fractions[:1])}.")


def _note_lumps(series: pd.Series, notes: list[str]) -> None:
    """Counts that hold more than their own interval's cases."""
    positive = series[series > 0]
    rate = positive / (series.index.to_series().diff().bfill() / DAY)[positive.index]
    adjacent = np.fmax(rate.shift(1), rate.shift(-1))
    typical = rate.rolling(15, center=True, min_periods=3).median()
    backlog = (
        (positive >= BACKLOG_SIZE)
        & (rate > BACKLOG_OVER_ADJACENT * adjacent)
        & (rate > BACKLOG_OVER_TYPICAL * typical)
    )
    if backlog.any():
        notes.append(
            f"Far above the counts around it, so perhaps a backlog, kept as reported: "
            f"{amounts(positive[backlog])}."
        )
    after_zero = (series.shift() == 0) & (series.index.to_series().diff() == DAY)
    weekly = positive.index[weekly_stretches(positive.index, 4) & after_zero[positive.index]]
    if len(weekly):
        notes.append(
            f"Counts from {moment(weekly[0])} to {moment(weekly[-1])} stand a week apart with "
            "zeros between, so are probably weekly totals: kept as reported. Sum by week to fit."
        )


def _note_idle_weekdays(series: pd.Series, notes: list[str]) -> None:
    """Weekdays that are zero three weeks on end, or in both weeks of a short series."""
    if (series == 0).sum() < 2:
        return
    daily = series.asfreq("D")
    expected = daily.rolling(7, center=True, min_periods=4).mean()
    # With one report a week, the counts are weekly totals, which have a note of their own.
    busy = (daily > 0).rolling(7, center=True, min_periods=1).sum() >= 2
    idle = {}
    for _, days in daily.groupby(daily.index.day_of_week):
        zero = ((days == 0) & busy[days.index]).to_numpy()
        zero = in_runs(zero, 2 if len(days) < 3 else 3)
        missed = expected[days.index].where(zero).groupby(np.cumsum(~zero)).transform("sum")
        if len(dates := days.index[zero & (missed >= MISSED_CASES)]):
            idle[f"{dates[0].day_name()}s"] = dates
    if idle:
        first, last = min(d[0] for d in idle.values()), max(d[-1] for d in idle.values())
        notes.append(
            f"The counts are zero on fixed weekdays ({', '.join(idle)}) for weeks on end between "
            f"{moment(first)} and {moment(last)}: kept as reported. fit(..., weekday=True) models this."
        )
