"""From dated counts to new counts, a row for each reporting interval."""

import pandas as pd

from epilib.cases.grid import every, on_grid, without_filler
from epilib.cases.names import listing
from epilib.cases.notes import amounts, moment, ranges
from epilib.cases.parts import by_part
from epilib.cases.times import Times
from epilib.checks import Refusal


def new_counts(
    records: pd.DataFrame,
    step: str | float | None,
    cumulative: bool | None,
    labelled_cumulative: bool | None,
    repeated: str,
    merge: bool,
    notes: list[str],
) -> pd.Series:
    """Turn rows of date, part, count and zero (a blank known to be one) into new counts."""
    blank = records["count"].isna().groupby(records["date"]).all()
    records = records.assign(count=records["count"].mask(records["zero"], 0.0))
    counts, reported = by_part(records, repeated, notes)
    reports = reported.any(axis=1)
    lacking = ~reported[reports]
    if lacking.any(axis=None):
        outcome = "counted with its next report" if merge else "so the sum is not known"
        notes.append(
            f"A part has no count on {ranges(lacking.any(axis=1))}, {outcome}: "
            f"{listing(lacking.columns[lacking.any()], most=4)}."
        )
    if merge:
        if cumulative is None:
            largest = counts[counts.sum().idxmax()]
            cumulative = _is_cumulative(largest.dropna(), labelled_cumulative, notes)
        counts = counts.where(reported, counts.ffill() if cumulative else 0.0)[reports]
    series = without_filler(counts.sum(axis=1, skipna=False), blank, notes)
    if series.isna().all():
        raise Refusal("No date has one count for every part of this region. Give region=....")

    zeros = records.groupby("date")["zero"].any()[series.index]
    if zeros.any():
        notes.append(f"Blank counts on {ranges(zeros)} are zero, as the running total is flat.")
    if merge:
        notes.append(
            f"Each of the {len(series)} reports is read as covering the time since the last."
        )
    else:
        series = on_grid(series, step, notes)
        if series.isna().any():
            notes.append(
                f"No count for {ranges(series.isna())}: left missing, not zero. "
                'If each report covers the time since the last, give gaps="merge".'
            )
    if cumulative is None:
        cumulative = _is_cumulative(series.dropna(), labelled_cumulative, notes)
    return _differences(series, merge, notes) if cumulative else series


def count_rows(times: Times, header: str, notes: list[str]) -> pd.Series:
    """The cases in each day, or in each week, month or year if the file dates them so."""
    periodic = isinstance(times.step, str)
    index = times.index if periodic else times.index.ceil("D")
    grid = every(str(times.step) if periodic else "D", index)
    notes.append(
        f"Counted {len(index):,} rows as one case each, by {header!r}, from {moment(grid[0])} to "
        f"{moment(grid[-1])}. A date without a row has no cases."
    )
    return index.value_counts().reindex(grid, fill_value=0)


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
            f"Read as new counts because they fall on {ranges(steep)}. "
            "If they are a running total, give cumulative=True."
        )
        return False
    raise Refusal(
        f"The counts {'seldom' if falls else 'never'} fall, and the header does not say whether "
        f"they are cumulative or daily. {choice}"
    )


def _differences(total: pd.Series, merge: bool, notes: list[str]) -> pd.Series:
    dropped = (total == 0) & (total.cummax() > 0)
    if dropped.any():
        outcome = "left out" if merge else "left missing"
        notes.append(f"The cumulative count drops to zero on {ranges(dropped)}: {outcome}.")
        total = total.mask(dropped)
    if merge:
        total = total.dropna()
    new = total.diff()
    first = total.dropna().iloc[:1]
    if first.iloc[0] == 0:
        new[first.index] = 0.0
    else:
        notes.append(
            f"The first total, on {amounts(first)}, may include earlier days: left missing."
        )
    lumps = total.dropna().diff()[new.isna()].dropna()
    if len(lumps):
        notes.append(
            f"The total's change across a gap belongs to no one date, so {lumps.sum():,.12g} of "
            f"{lumps.sum() + new.sum():,.12g} are left missing too: {amounts(lumps)}. "
            'To keep them, give gaps="merge".'
        )
    return new
