"""Find the table in a file: its worksheet, its delimiter and its header."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, takewhile

from epilib.cases.cells import is_date, is_number
from epilib.cases.names import PERIOD, fold, listing, names_date, suggest
from epilib.cases.source import Row, is_workbook, text_rows, worksheets

from ..checks import Refusal

DELIMITERS = ",;\t|"
HEAD_ROWS = 60


@dataclass
class Table:
    header: list[str]
    line: int  # of the header
    sample: list[list[str]]  # the first rows, as wide as the header
    rows: Iterator[Row]
    wide: bool  # a column for each date, as JHU has it
    certainty: int


def find_table(data: bytes, sheet: str | None) -> Table:
    if is_workbook(data):
        tables = _in_workbook(data, sheet)
    elif sheet:
        raise Refusal("The file is not a workbook, so leave out sheet=....")
    else:
        tables = _in_text(data)
    if not tables:
        raise Refusal(
            "Found no table of counts in the file. It needs a header, such as date,new_cases, "
            f"within its first {HEAD_ROWS} rows, and rows below that with full dates (2020-03-31)."
        )
    return max(tables, key=lambda table: (table.certainty, len(table.header)))


def _in_text(data: bytes) -> list[Table]:
    if not data or data.isspace():
        raise Refusal("The file is empty.")
    tables, errors = [], []
    for delimiter in DELIMITERS:
        try:
            tables.append(_locate(text_rows(data, delimiter)))
        except ValueError as error:  # perhaps only the wrong delimiter
            errors.append(error)
    if errors and not any(table and table.certainty > 1 for table in tables):
        raise errors[0]
    return [table for table in tables if table]


def _in_workbook(data: bytes, sheet: str | None) -> list[Table]:
    sheets = worksheets(data)
    names = [name for name in sheets if not sheet or fold(name) == fold(sheet)]
    if sheet and not names:
        raise Refusal(f"Unknown worksheet {sheet!r}. {suggest(sheet, sheets)}")
    tables = {name: table for name in names if (table := _locate(sheets[name]))}
    if len(tables) > 1:
        raise Refusal(f"Several worksheets hold a table: {listing(tables)}. Give sheet=....")
    return list(tables.values())


def _locate(rows: Iterator[Row]) -> Table | None:
    """Take the likeliest of the first rows as the header; what stands above it is a title."""
    head = list(islice(rows, HEAD_ROWS))
    cells = [row for _, row in head]
    scores = [_score(row, cells[i + 1 : i + 4]) for i, row in enumerate(cells)]
    if not any(certainty for certainty, _ in scores):
        return None
    start = max(range(len(head)), key=lambda i: scores[i][0])
    certainty, wide = scores[start]
    line, header = head[start]
    if certainty == 1:
        header = ["date" if is_date(cell) else f"column {i}" for i, cell in enumerate(header, 1)]
    else:
        start += 1
    header = [cell.strip() for cell in header]
    while not header[-1]:
        header.pop()
    sample = [row + [""] * (len(header) - len(row)) for row in cells[start:]]
    return Table(header, line, sample, chain(head[start:], rows), wide, certainty)


def _score(row: list[str], below: list[list[str]]) -> tuple[int, bool]:
    """How surely a row is the header (0 to 3), and whether the table under it is wide.

    1 stands for a row of data, which begins the table if there is no header at all.
    """
    filled = [i for i, cell in enumerate(row) if cell.strip()]
    if len(filled) < 2:
        return 0, False
    edges = filled[:20] + filled[20:][-3:]  # enough to judge a row of a thousand dates

    def under(i: int) -> list[str]:
        return [other[i] for other in below if i < len(other)]

    if dated := [i for i in edges if is_date(row[i])]:
        if (
            len(dated) > 1
            and dated[1] == dated[0] + 1
            and not any(is_date(cell) for cell in under(dated[0]))
            and any(is_number(cell) for i in dated for cell in under(i))
            and not any(is_number(row[i]) for i in edges)
        ):
            return 3, True
        return int(any(is_number(row[i]) for i in edges)), False
    prose = takewhile(lambda other: not any(is_number(c) or is_date(c) for c in other), below)
    if any(names_date(cell) for other in prose for cell in other):
        return 0, False  # a title that speaks of dates, with the header still to come
    named = [i for i in filled if names_date(row[i]) or fold(row[i]) in PERIOD]
    if any(cell.strip()[:1].isdigit() or is_date(cell) for i in named for cell in under(i)):
        return 3, False
    if below and any(map(is_date, below[0][:20])) and not any(is_number(row[i]) for i in edges):
        return 2, False
    return 0, False
