"""From dated counts to new counts on their reporting grid, with a note on each anomaly."""

import numpy as np
import pandas as pd

from ..checks import Refusal

DAY = pd.Timedelta(days=1)
WEEK = 7
MONTH = 30.44

# A backlog is this large, and this many times both the adjacent and the typical counts.
BACKLOG_SIZE, BACKLOG_OVER_ADJACENT, BACKLOG_OVER_TYPICAL = 50, 4, 8


def new_counts(
    records: pd.DataFrame,
    cumulative: bool | None,
    labelled_cumulative: bool | None,
    repeated: str,
    notes: list[str],
) -> pd.Series:
    """Turn rows of date, part and count into the series that `read_cases` returns."""
    series = _one_row_a_date(records, repeated, notes)
    if series.isna().all():
        raise Refusal("Every count is blank for this region and column.")
    series = _on_grid(series, notes)
    if series.isna().any():
        notes.append(f"No count for {_dates(series.isna())}: left missing, not zero.")
    if cumulative is None:
        cumulative = _is_cumulative(series.dropna(), labelled_cumulative, notes)
    if cumulative:
        series = _differences(series, notes)
    if (series < 0).any():
        notes.append(f"Negative corrections, kept as reported: {_values(series[series < 0])}.")
    _note_lumps(series, notes)
    if len(fractions := series[series % 1 > 0]):
        notes.append(f"Not every count is a whole number; the first is {_values(fractions[:1])}.")
    index = pd.DatetimeIndex(series.index.to_numpy(), name="date")
    return pd.Series(series.to_numpy(float) + 0.0, index, name="new_count")  # + 0.0 clears -0.0


def _dates(flags: pd.Series) -> str:
    """List the flagged dates, with neighbours joined into ranges."""
    days = flags.index.strftime("%Y-%m-%d")
    edges = np.flatnonzero(np.diff(flags.to_numpy(bool), prepend=False, append=False))
    runs = zip(days[edges[::2]], days[edges[1::2] - 1], strict=True)
    return ", ".join(first if first == last else f"{first} to {last}" for first, last in runs)


def _values(series: pd.Series) -> str:
    return ", ".join(f"{day:%Y-%m-%d} ({value:,.12g})" for day, value in series.items())


def _one_row_a_date(records: pd.DataFrame, repeated: str, notes: list[str]) -> pd.Series:
    groups = records.groupby(["date", "part"])["count"]
    twice, conflicting = groups.size() > 1, groups.nunique() > 1
    counts = groups.last() if repeated == "last" else groups.first()
    if repeated == "sum":
        counts = groups.sum(min_count=1)
    if repeated == "missing":
        if conflicting.sum() > max(2, len(conflicting) / 2):
            raise Refusal(
                f"Most dates are repeated with different counts, from "
                f"{conflicting.idxmax()[0]:%Y-%m-%d} on. Choose one group of rows with "
                'region=..., or add them up with repeated="sum".'
            )
        counts = counts.mask(conflicting)
        advice = 'left missing. Choose with repeated="sum", repeated="first" or repeated="last"'
        reports = {
            "with the same count, taken once": twice & ~conflicting,
            f"with different counts, {advice}": conflicting,
        }
    else:
        reports = {"added up" if repeated == "sum" else f"the {repeated} count taken": twice}
    for outcome, flags in reports.items():
        if flags.any():
            notes.append(f"Repeated dates ({_dates(flags.groupby('date').any())}): {outcome}.")
    # A sum that lacks one of its parts is not known.
    return counts.unstack("part").sum(axis=1, skipna=False)


def _gaps(dates: pd.Index) -> np.ndarray:
    return np.diff(dates.to_numpy()) // np.timedelta64(1, "D")


def _in_runs(flags: np.ndarray, length: int) -> np.ndarray:
    """Keep only the flags that stand at least `length` in a row."""
    run = np.cumsum(~flags)
    return flags & (np.bincount(run, weights=flags)[run] >= length)


def _weekly_stretches(dates: pd.Index, weeks: int) -> np.ndarray:
    """Those of the dates that lie a week apart for so many weeks on end."""
    weekly = _in_runs(_gaps(dates) == WEEK, weeks)
    return (np.append(weekly, False) | np.append(False, weekly))[: len(dates)]


def _on_grid(series: pd.Series, notes: list[str]) -> pd.Series:
    """Add a NaN row for each report that is absent, so that no row covers more than its own."""
    reported = series.dropna().index
    weekly = reported[_weekly_stretches(reported, 3)]
    between = [day - k * DAY for day in weekly for k in range(1, WEEK)]
    filler = series.isna() & series.index.isin(between)
    if filler.any():
        notes.append(
            f"Counts from {weekly[0]:%Y-%m-%d} to {weekly[-1]:%Y-%m-%d} stand a week apart with "
            "blank days between: read as weekly reports, without those days."
        )
        series = series[~filler]

    gaps = _gaps(series.index)
    if len(gaps) == 0:
        return series
    common = int(np.gcd.reduce(gaps))
    if gaps.min() >= 28 and np.median(gaps) <= 31 and common % WEEK:
        steps = np.full(len(gaps), MONTH)
    elif common % WEEK == 0 or (gaps == common).sum() >= 4 and common > 1:
        steps = np.full(len(gaps), common)
    else:  # daily, but for stretches of weekly reports, which a holiday may move by a day
        steps = np.where(_in_runs((abs(gaps - WEEK) <= 1) | (gaps % WEEK == 0), 3), WEEK, 1)

    if len(set(steps)) > 1:
        flags = pd.Series(np.append(False, steps == WEEK), series.index)
        notes.append(f"The reports are weekly for {_dates(flags)}, and daily otherwise.")
    elif steps[0] not in (1, WEEK):
        notes.append(f"The rows are {steps[0]:.0f} days apart: each is read as covering that long.")
    absent = [
        start + round(k * gap / rows) * DAY
        for start, gap, rows in zip(series.index, gaps, np.rint(gaps / steps), strict=False)
        for k in range(1, int(rows))
    ]
    return series.reindex(series.index.union(pd.DatetimeIndex(absent, dtype=series.index.dtype)))


def _is_cumulative(values: pd.Series, labelled: bool | None, notes: list[str]) -> bool:
    """Believe the header; without one, only counts that often fall speak for themselves."""
    choice = "Give cumulative=True for a running total, or cumulative=False for new counts."
    change = values.diff().dropna()
    falls = int((change < 0).sum())
    share = falls / max(1, (change != 0).sum())
    if labelled and falls >= 5 and share >= 0.3:
        raise Refusal(f"The counts are labelled cumulative but fall {falls} times. {choice}")
    if labelled is not None:
        return labelled
    if not values.any() or (values < 0).any() or (falls >= 3 and share >= 0.1):
        return False
    steep = (values > 0) & (values < 0.9 * values.shift())
    if steep.any() and share >= 0.2:
        notes.append(
            f"Read as new counts because they fall on {_dates(steep)}. "
            "If they are a running total, give cumulative=True."
        )
        return False
    raise Refusal(
        f"The counts {'seldom' if falls else 'never'} fall, and the header does not say whether "
        f"they are cumulative or daily. {choice}"
    )


def _differences(total: pd.Series, notes: list[str]) -> pd.Series:
    dropped = (total == 0) & (total.cummax() > 0)
    if dropped.any():
        notes.append(f"The cumulative count drops to zero on {_dates(dropped)}: left missing.")
        total = total.mask(dropped)
    new = total.diff()
    first = total.dropna().iloc[:1]
    if first.iloc[0] == 0:
        new[first.index] = 0.0
    else:
        notes.append(
            f"The first total, on {_values(first)}, may include earlier days: left missing."
        )
    lumps = total.dropna().diff()[new.isna()].dropna()
    if len(lumps):
        notes.append(
            f"The total's change across a gap belongs to no one date, so these are left missing "
            f"too: {_values(lumps)}."
        )
    return new


def _note_lumps(series: pd.Series, notes: list[str]) -> None:
    """Point out counts that hold more than their own interval's cases."""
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
            f"{_values(positive[backlog])}."
        )
    after_zero = (series.shift() == 0) & (series.index.to_series().diff() == DAY)
    weekly = positive.index[_weekly_stretches(positive.index, 4) & after_zero[positive.index]]
    if len(weekly):
        notes.append(
            f"Counts from {weekly[0]:%Y-%m-%d} to {weekly[-1]:%Y-%m-%d} stand a week apart with "
            "zeros between, so are probably weekly totals: kept as reported. Sum by week to fit."
        )
