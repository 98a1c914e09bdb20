"""The steps from a file to a series, in order."""

import os
import warnings

import pandas as pd

from epilib.cases.cells import parse_counts, parse_dates
from epilib.cases.selection import select
from epilib.cases.series import new_counts
from epilib.cases.source import load
from epilib.cases.table import find_table

from ..checks import Refusal

REPEATED = ("missing", "sum", "first", "last")


class CaseDataWarning(UserWarning):
    """Something in the data that whoever fits it should know."""


def read_cases(
    source: str | os.PathLike[str],
    region: str | None = None,
    column: str | None = None,
    *,
    cumulative: bool | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    repeated: str = "missing",
    date_column: str | None = None,
    sheet: str | None = None,
) -> pd.Series:
    """Return new counts by date from a JHU, OWID, WHO, ECDC or plain table.

    Each value is the count over the interval since the row before it; a missing one is NaN.
    Anomalies are issued as `CaseDataWarning` and kept in `series.attrs["notes"]`. What the file
    leaves open raises a `ValueError` that names the argument to give.

    Args:
        source: Path or http(s) URL of a CSV, TSV or xlsx file of at most 500 MB.
        region: A country, its code or a province, if the file has several.
        column: The counts' header, or its subject ("deaths"). By default, cases.
        cumulative: Whether the column is a running total.
        dayfirst: Whether 01/02/2020 is 1 February.
        decimal: The decimal mark, "." or ",".
        repeated: What a date with conflicting rows becomes: "missing", "sum", "first" or "last".
        date_column: The dates' header, if several columns hold dates.
        sheet: The worksheet's name, if several hold a table.
    """
    for name, text in {
        "region": region, "column": column, "date_column": date_column, "sheet": sheet
    }.items():  # fmt: skip
        if not isinstance(text, str | None):
            raise Refusal(f"{name} must be one name, as text, not {text!r}.")
    for name, value, allowed in [
        ("cumulative", cumulative, (None, True, False)),
        ("dayfirst", dayfirst, (None, True, False)),
        ("decimal", decimal, (None, ".", ",")),
        ("repeated", repeated, REPEATED),
    ]:
        if value not in allowed:
            raise Refusal(f"{name} must be one of {allowed}, not {value!r}.")

    notes: list[str] = []
    chosen = select(find_table(load(source), sheet), region, column, date_column, notes)
    dates = parse_dates(chosen.dates, chosen.lines, dayfirst, chosen.all_dates, chosen.consecutive)
    counts = parse_counts(chosen.counts, chosen.lines, decimal, notes)
    records = pd.DataFrame({"date": dates, "part": chosen.parts, "count": counts})
    series = new_counts(records, cumulative, chosen.cumulative, repeated, notes)
    series.attrs["notes"] = notes
    for note in notes:
        warnings.warn(note, CaseDataWarning, stacklevel=2)
    return series
