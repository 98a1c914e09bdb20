"""Keep a total from being added to its own parts."""

import pandas as pd

from epilib.cases.names import fold, listing, names_total
from epilib.cases.notes import ranges

# Sums that agree by chance do so for few different counts, and small ones.
SURE_COUNTS, SURE_SIZE = 3, 10
# A total may exceed its parts by this share, for cases that no part has been given.
UNASSIGNED = 0.1


def without_totals(records: pd.DataFrame, region: str, notes: list[str]) -> pd.DataFrame:
    """Where rows hold both a total and its parts, keep one or the other.

    A record's `labels` run from the largest division to the smallest, as in state, county, sex.
    The smallest is settled first, so that each state counts once when the states are compared.
    """
    for level in reversed(range(len(records["labels"].iloc[0]))):
        labels = records["labels"]
        dropped: list[int] = []
        for above, rows in records.groupby([labels.map(lambda key, n=level: key[:n])], sort=False):
            label = rows["labels"].str[level]
            if label.nunique() > 1:
                # A row that is unnamed, or named as what it belongs to, is the likeliest total.
                own = {"", fold(region), *map(fold, above[0])}
                dropped += _counted_twice(rows, label, own, notes)
        records = records.drop(dropped)
    notes[:] = dict.fromkeys(notes)  # each state may have said the same of its counties
    return records


def _counted_twice(rows: pd.DataFrame, label: pd.Series, own: set[str], notes: list[str]) -> list:
    table = rows.groupby(["date", label])["count"].sum(min_count=1).unstack()
    shared = table.count(axis=1) > 1
    named = [name for name in table if names_total(name) and table[name][shared].notna().any()]
    parts = table.drop(columns=named)
    if named:
        total = table[named].sum().idxmax()
        # A subtotal, such as "Total North" beside every province, falls short of their sum.
        short = table[total] < (1 - UNASSIGNED) * parts.sum(axis=1)
        is_whole = short.sum() <= table[total].count() / 2
    elif (total := _by_numbers(table, own, notes)) is not None:
        named, parts, is_whole = [total], table.drop(columns=total), True
    else:
        return []

    summed = parts.sum(axis=1, min_count=1)
    # A part that has not begun leaves no hole in the sum.
    complete = summed.notna() & (parts.notna() == parts.notna().cummax()).all(axis=1)
    if not is_whole or table[total].count() < complete.sum():
        notes.append(f"Totals were left out, and their parts added up instead: {_names(named)}.")
        return list(rows.index[label.isin(named)])
    differs = (table[total] - summed).abs() > 0.5
    notes.append(
        f"{_names([total])} is the total of the other rows, so it was taken alone, not added to them."
        + (f" It differs from their sum on {ranges(differs)}." if differs.any() else "")
    )
    return list(rows.index[label != total])


def _by_numbers(table: pd.DataFrame, own: set[str], notes: list[str]) -> str | None:
    """The label whose counts are the sum of all the others, if there is one."""
    sizes = table.sum()
    name = max(table, key=lambda name: (sizes[name], fold(name) in own))
    others = table.drop(columns=name)
    both = pd.DataFrame({"total": table[name], "sum": others.sum(axis=1, min_count=1)}).dropna()
    both = both[both.any(axis=1)]
    if both.empty:
        return None
    excess = both["total"] - both["sum"]
    equal = both["total"][excess.abs() < 1e-6]
    near = both["total"][excess.between(-1e-6, UNASSIGNED * both["total"])]
    is_own, several = fold(name) in own, (others > 0).any().sum() > 1
    exact = len(equal) == len(both)
    if exact and is_own:
        return name
    if several:
        if exact and (equal.nunique() >= SURE_COUNTS or equal.max() >= SURE_SIZE):
            return name
        mostly = len(equal) > len(both) / 2
        if mostly and equal[equal >= SURE_SIZE].nunique() >= SURE_COUNTS:
            return name
    close = several and len(near) >= 0.8 * len(both) and near.nunique() >= SURE_COUNTS
    if close and is_own:
        return name
    if exact or close:
        notes.append(
            f"{_names([name])} {'equals' if exact else 'is close to'} the sum of the other rows, "
            "and was added to them. If it is their total, the counts are doubled: remove its rows."
        )
    return None


def _names(labels: list[str]) -> str:
    return listing(label or "(unnamed)" for label in labels)
