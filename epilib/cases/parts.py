"""One count for each date and each part of a region."""

import pandas as pd

from epilib.cases.names import listing
from epilib.cases.notes import moment, ranges
from epilib.checks import Refusal


def by_part(
    records: pd.DataFrame, repeated: str, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Two tables with a row a date and a column a part: the counts, and which were reported."""
    groups = records.groupby(["date", "part"])["count"]
    counts = _one_count(groups, repeated, notes).unstack("part")
    reported = groups.count().unstack("part", fill_value=0) > 0
    if not reported.any(axis=None):
        raise Refusal("Every count is blank for this region and column.")
    if len(counts.columns) == 1:
        return counts, reported

    counts.columns = reported.columns = [part or "the region's own row" for part in counts]
    notes.append(f"The counts are the sum of {counts.shape[1]} parts: {listing(counts, most=4)}.")
    # Many files list a province only from its first case.
    early = ~reported.cummax() & reported.any(axis=1).to_numpy()[:, None]
    if late := [part for part in early if early[part].any()]:
        notes.append(
            f"Parts without a count at first were taken as zero until they have one: "
            f"{listing(late, most=4)}, on {ranges(early.any(axis=1))}."
        )
    return counts.mask(early, 0.0), reported | early


def _one_count(groups: pd.api.typing.SeriesGroupBy, repeated: str, notes: list[str]) -> pd.Series:
    twice, conflicting = groups.size() > 1, groups.nunique() > 1
    counts = groups.last() if repeated == "last" else groups.first()
    if repeated == "sum":
        counts = groups.sum(min_count=1)
    if repeated == "missing":
        if conflicting.sum() > max(2, len(conflicting) / 2):
            raise Refusal(
                f"Most dates are repeated with different counts, from "
                f"{moment(conflicting.idxmax()[0])} on. Choose one group of rows with region=..., "
                'or add them up with repeated="sum". If each row is one case, give line_list=True.'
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
            notes.append(f"Repeated dates ({ranges(flags.groupby('date').any())}): {outcome}.")
    return counts


def proven_zero(records: pd.DataFrame, totals: list[float]) -> pd.Series:
    """Which blank counts are zero, as the running total beside them has not moved."""
    rows = records.assign(total=totals).sort_values("date")
    rows = rows[~rows.duplicated(["date", "labels"], keep=False)]
    total = rows.groupby("labels", sort=False)["total"]
    # A total that has dropped to zero is no longer kept up, and proves nothing.
    flat = (total.diff() == 0) & (rows["total"] > 0) | (total.cummax() == 0)
    return (flat & rows["count"].isna()).reindex(records.index, fill_value=False)
