"""The rhythm of the reports, and so which of them are absent."""

import numpy as np
import pandas as pd

from epilib.cases.notes import DAY, moment, ranges

WEEK = 7
MONTH = 30.44
YEAR = 365.25


def _gaps(times: pd.Index) -> np.ndarray:
    return np.diff(times.to_numpy()) / np.timedelta64(1, "D")


def in_runs(flags: np.ndarray, length: int) -> np.ndarray:
    """Keep only the flags that stand at least `length` in a row."""
    run = np.cumsum(~flags)
    return flags & (np.bincount(run, weights=flags)[run] >= length)


def weekly_stretches(times: pd.Index, weeks: int) -> np.ndarray:
    """Those of the times that lie a week apart for so many weeks on end."""
    weekly = in_runs(_gaps(times) == WEEK, weeks)
    return (np.append(weekly, False) | np.append(False, weekly))[: len(times)]


def every(frequency: str, times: pd.Index) -> pd.Index:
    """Each day, week, month or year from the first of the times to the last."""
    spaced = pd.date_range if isinstance(times, pd.DatetimeIndex) else pd.timedelta_range
    return spaced(times.min(), times.max(), freq=frequency)


def without_filler(series: pd.Series, blank: pd.Series, notes: list[str]) -> pd.Series:
    """Drop the blank days that some publishers put between weekly reports."""
    blank = blank[series.index]
    reported = series[~blank].dropna().index
    weekly = reported[weekly_stretches(reported, 3)]
    between = [day - k * DAY for day in weekly for k in range(1, WEEK)]
    filler = (blank | series.isna()) & series.index.isin(between)
    if filler.any():
        notes.append(
            f"Counts from {moment(weekly[0])} to {moment(weekly[-1])} stand a week apart with "
            "blank days between: read as weekly reports, without those days."
        )
    return series[~filler]


def on_grid(series: pd.Series, step: str | float | None, notes: list[str]) -> pd.Series:
    """Add a NaN row for each report that is absent, so that no row covers more than its own."""
    if isinstance(step, str):
        return series.reindex(every(step, series.index))
    gaps = _gaps(series.index)
    if len(gaps) == 0:
        return series
    steps = np.full(len(gaps), step) if step else _steps(series.index, notes)
    resolution = "ms" if (gaps % 1).any() else "D"
    absent = []
    for start, gap, rows in zip(series.index[:-1], gaps, np.rint(gaps / steps), strict=True):
        for k in range(1, int(rows)):
            absent.append(start + (k * gap / rows * DAY).round(resolution))
    return series.reindex(series.index.union(pd.Index(absent, dtype=series.index.dtype)))


def _steps(times: pd.Index, notes: list[str]) -> np.ndarray:
    """The days that a report covers, at each gap between the times."""
    gaps = _gaps(times).astype(int)
    common = int(np.gcd.reduce(gaps))
    if gaps.min() >= 365 and np.median(gaps) <= 366:
        steps = np.full(len(gaps), YEAR)
    elif gaps.min() >= 28 and np.median(gaps) <= 31 and common % WEEK:
        steps = np.full(len(gaps), MONTH)
    elif common % WEEK == 0 or (common > 1 and (gaps == common).sum() >= 4):
        steps = np.full(len(gaps), common)
    else:  # daily, but for stretches of weekly reports, which a holiday may move by a day
        steps = np.where(in_runs((abs(gaps - WEEK) <= 1) | (gaps % WEEK == 0), 3), WEEK, 1)

    if len(set(steps)) > 1:
        flags = pd.Series(np.append(False, steps == WEEK), times)
        notes.append(f"The reports are weekly for {ranges(flags)}, and daily otherwise.")
    elif steps[0] not in (1, WEEK):
        notes.append(f"The rows are {steps[0]:.0f} days apart: each is read as covering that long.")
    return steps
