"""The steps from a file to a series, in order."""

import contextlib
import os
import warnings

import pandas as pd

from epilib.cases.cells import parse_counts
from epilib.cases.decoding import encoding_doubts
from epilib.cases.notes import DAY
from epilib.cases.parts import proven_zero
from epilib.cases.patterns import note_patterns
from epilib.cases.regions import full_name
from epilib.cases.selection import Selection, select
from epilib.cases.series import count_rows, new_counts
from epilib.cases.source import is_workbook, load
from epilib.cases.table import find_table
from epilib.cases.times import parse_times
from epilib.cases.totals import without_totals
from epilib.checks import Refusal

GAPS = ("missing", "merge")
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
    gaps: str = "missing",
    line_list: bool = False,
    date_column: str | None = None,
    sheet: str | None = None,
) -> pd.Series:
    r"""Return new counts by date from a JHU, OWID, WHO, ECDC or plain table.

    Each value is the count over the interval since the row before it; a missing one is NaN.
    A week or a month is dated by its last day. If the file numbers its days instead of dating
    them, the index is those numbers, which `fit` takes as model time.

    Anomalies are issued as `CaseDataWarning` and kept in `series.attrs["notes"]`. What the file
    leaves open raises a `ValueError` that names the argument to give.

    source
        Path or http(s) URL of a text or xlsx table, perhaps compressed, of at most 500 MB.
    region
        A country, its code or a province, if the file has several.
    column
        The counts' header, or its subject ("deaths"). By default, cases.
    cumulative
        Whether the column is a running total.
    dayfirst
        Whether 01/02/2020 is 1 February.
    decimal
        The decimal mark, "." or ",".
    repeated
        What a date with conflicting rows becomes: "missing", "sum", "first" or "last".
    gaps
        "missing" gives a NaN row for each absent report. "merge" gives a row a report, each
        covering the time since the last.
    line_list
        Whether each row of the file is one case.
    date_column
        The dates' header, if several columns hold dates.
    sheet
        The worksheet's name, if several hold a table.

    >>> import pathlib, tempfile
    >>> import epilib
    >>> file = pathlib.Path(tempfile.mkdtemp(), "cases.csv")
    >>> _ = file.write_text("date,new_cases\n2020-03-01,4\n2020-03-02,9\n2020-03-03,7\n")
    >>> cases = epilib.read_cases(file)
    >>> print(cases.index[0].date(), cases.tolist())
    2020-03-01 [4.0, 9.0, 7.0]
    """
    texts = {"region": region, "column": column, "date_column": date_column, "sheet": sheet}
    for name, text in texts.items():
        if not isinstance(text, str | None):
            raise Refusal(f"{name} must be one name, as text, not {text!r}.")
    for name, value, allowed in [
        ("cumulative", cumulative, (None, True, False)),
        ("dayfirst", dayfirst, (None, True, False)),
        ("decimal", decimal, (None, ".", ",")),
        ("repeated", repeated, REPEATED),
        ("gaps", gaps, GAPS),
        ("line_list", line_list, (True, False)),
    ]:
        if value not in allowed:
            raise Refusal(f"{name} must be one of {allowed}, not {value!r}.")
    if line_list and (column or cumulative or repeated != "missing" or gaps != "missing"):
        raise Refusal(
            "line_list=True counts the rows of each date, so leave out column=..., "
            'cumulative=True, repeated=... and gaps="merge".'
        )

    data = load(source)
    doubts = [] if is_workbook(data) else encoding_doubts(data)
    notes = list(doubts)
    try:
        table = find_table(data, sheet, line_list)
        chosen = select(table, region, column, date_column, line_list, notes)
    except Refusal as refusal:  # garbled letters may be why a name was not found
        raise Refusal(" ".join([str(refusal), *doubts])) from None
    times = parse_times(chosen, dayfirst, notes)
    if line_list:
        series = count_rows(times, chosen.time_headers[-1], notes)
    else:
        records = _records(chosen, times.index, decimal, repeated, notes)
        records = without_totals(records, region or "", notes)
        series = new_counts(
            records, times.step, cumulative, chosen.cumulative, repeated, gaps == "merge", notes
        )
    note_patterns(series, notes)

    # + 0.0 clears -0.0
    series = pd.Series(series.to_numpy(float) + 0.0, _index(series.index), name="new_count")
    series.attrs["notes"] = notes
    for note in notes:
        warnings.warn(note, CaseDataWarning, stacklevel=2)
    return series


def _records(
    chosen: Selection, times: pd.Index, decimal: str | None, repeated: str, notes: list[str]
) -> pd.DataFrame:
    """The chosen cells as numbers, with the labels that tell apart the rows to be added up."""
    counts = parse_counts(chosen.counts, chosen.lines, decimal, notes)
    records = pd.DataFrame({"date": times, "count": counts, "labels": chosen.parts, "zero": False})
    records["part"] = [full_name(part) for part in chosen.parts]
    if repeated == "sum":
        labels = [part + group for part, group in zip(chosen.parts, chosen.groups, strict=True)]
        # Where no label tells a date's rows apart, their order does.
        order = records.assign(labels=labels).groupby(["date", "labels"], sort=False).cumcount()
        records["labels"] = [
            (*label, f"row {k + 1} of each date") for label, k in zip(labels, order, strict=True)
        ]
    if records["count"].isna().any():
        with contextlib.suppress(Refusal):  # a fault in that column only leaves the blanks missing
            totals = parse_counts(chosen.totals, chosen.lines, decimal, [])
            records["zero"] = proven_zero(records, totals)
    return records


def _index(times: pd.Index) -> pd.Index:
    if isinstance(times, pd.DatetimeIndex):
        return pd.DatetimeIndex(times.to_numpy(), name="date").as_unit("us")
    days = (times / DAY).to_numpy()
    return pd.Index(days if (days % 1).any() else days.astype(int), name="day")
