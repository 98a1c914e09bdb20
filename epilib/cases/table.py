"""Find the table in a file: its worksheet, its delimiter and its header."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice, takewhile

from epilib.cases.cells import MONTHS, is_blank, is_date, is_number, read_month
from epilib.cases.names import fold, listing, names_date, suggest, time_unit
from epilib.cases.source import Row, is_workbook, text_rows, worksheets
from epilib.checks import Refusal

DELIMITERS = ",;|\t"
HEAD_ROWS = 60
# How surely a row is the header. A row of DATA begins the table if there is no header at all.
NO, DATA, LIKELY, SURE = range(4)


@dataclass
class Table:
    header: list[str]
    line: int  # of the header
    sample: list[list[str]]  # the first rows, as wide as the header
    rows: Iterator[Row]
    wide: bool  # a column for each date, as JHU has it
    certainty: int
    spaced: bool = False  # separated by spaces, which cannot mark an empty cell

    def cells(self, column: int) -> list[str]:
        """The first cells of a column, without the empty ones unless all are."""
        return [cell for row in self.sample if (cell := row[column].strip())] or [""]

    def even_rows(self) -> Iterator[Row]:
        """The rows, each at least as wide as the header."""
        width = len(self.header)
        for line, cells in self.rows:
            if len(cells) == width:
                yield line, cells
                continue
            misfit = f"Line {line} has {len(cells)} cells, but the header has {width}."
            if self.spaced and any(map(_is_datum, cells[:2])):
                raise Refusal(
                    f"{misfit} Where spaces separate the cells, write NA in an empty one, and put "
                    "quotes round one that holds a space."
                )
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            elif any(map(is_number, cells[width:])):
                raise Refusal(
                    f"{misfit} Name every column, and put quotes round a cell that holds the delimiter."
                )
            yield line, cells


def find_table(data: bytes, sheet: str | None, line_list: bool) -> Table:
    if is_workbook(data):
        tables = _in_workbook(data, sheet, line_list)
    elif sheet:
        raise Refusal("The file is not a workbook, so leave out sheet=....")
    else:
        tables = _in_text(data, line_list)
    if not tables:
        message = (
            "Found no table of counts in the file. It needs a header, such as date,new_cases, "
            f"within its first {HEAD_ROWS} rows, and rows below that with full dates (2020-03-31)."
        )
        if not line_list:
            message += " If it is one column with a date for each case, give line_list=True."
        raise Refusal(message)
    return max(tables, key=lambda table: (table.certainty, len(table.header)))


def _in_text(data: bytes, line_list: bool) -> list[Table]:
    if not data or data.isspace():
        raise Refusal("The file is empty.")
    tables, errors = [], []
    for delimiter in DELIMITERS:
        try:
            tables.append(_locate(text_rows(data, delimiter)))
        except ValueError as error:  # perhaps only the wrong delimiter
            errors.append(error)
    if errors and not any(table and table.certainty > DATA for table in tables):
        raise errors[0]
    found = [table for table in tables if table]
    if not found and line_list and (table := _lone_dates(text_rows(data, "\t"))):
        return [table]
    # Titles and dates hold spaces too, so spaces are tried last. They win only over a table without
    # a header that a stray tab among them has made.
    stray_tab = [table.certainty for table in found] == [DATA] and found[0] is tables[-1]
    spaced = _locate(text_rows(data, " ")) if not found or stray_tab else None
    if spaced and (not found or spaced.certainty == SURE):
        return [replace(spaced, spaced=True)]
    return found


def _in_workbook(data: bytes, sheet: str | None, line_list: bool) -> list[Table]:
    sheets = worksheets(data)
    names = [name for name in sheets if not sheet or fold(name) == fold(sheet)]
    if sheet and not names:
        raise Refusal(f"Unknown worksheet {sheet!r}. {suggest(sheet, sheets)}")
    tables = {name: table for name in names if (table := _locate(sheets[name]))}
    if line_list and not tables:
        sheets = worksheets(data)
        tables = {name: table for name in names if (table := _lone_dates(sheets[name]))}
    if len(tables) > 1:
        raise Refusal(f"Several worksheets hold a table: {listing(tables)}. Give sheet=....")
    return list(tables.values())


def _locate(rows: Iterator[Row]) -> Table | None:
    """Take the likeliest of the first rows as the header; what stands above it is a title."""
    head = list(islice(rows, HEAD_ROWS))
    cells = [row for _, row in head]
    scores = [_score(row, cells[i + 1 :]) for i, row in enumerate(cells)]
    if not any(certainty for certainty, _ in scores):
        return _of_numbers(head, rows)
    start = max(range(len(head)), key=lambda i: scores[i][0])
    certainty, wide = scores[start]
    if certainty > DATA:
        return _table(cells[start], head[start][0], head[start + 1 :], rows, certainty, wide)
    header = ["date" if is_date(cell) else f"column {i}" for i, cell in enumerate(cells[start], 1)]
    return _table(header, head[start][0], head[start:], rows)


def _table(
    header: list[str],
    line: int,
    head: list[Row],
    rest: Iterator[Row],
    certainty: int = DATA,
    wide: bool = False,
) -> Table:
    header = [cell.strip() for cell in header]
    while not header[-1]:
        header.pop()
    sample = [row + [""] * (len(header) - len(row)) for _, row in head]
    return Table(header, line, sample, chain(head, rest), wide, certainty)


def _is_datum(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or bool(read_month(cell, labelled=False))


def _of_numbers(head: list[Row], rest: Iterator[Row]) -> Table | None:
    """A table without dates, whose header is unfamiliar or absent."""
    numeric = [
        len(row) > 1 and _is_datum(row[0]) and all(is_number(c) or is_blank(c) for c in row[1:])
        for _, row in head
    ]
    if sum(numeric) < 3:
        return None
    start = numeric.index(True)
    line, first = head[start]
    above = head[start - 1][1] if start else []
    if len(above) == len(first) and any(above) and not any(map(_is_datum, above)):
        return _table(above, head[start - 1][0], head[start:], rest)
    # Without a header, only a first column that never repeats can be taken for the time.
    if len({row[0] for _, row in head[start:]}) < len(head) - start:
        return None
    header = ["time", *(f"column {i}" for i in range(2, len(first) + 1))]
    return _table(header, line, head[start:], rest)


def _lone_dates(rows: Iterator[Row]) -> Table | None:
    """A line list that is nothing but a column of dates."""
    head = list(islice(rows, HEAD_ROWS))
    start = next((i for i, (_, row) in enumerate(head) if is_date(row[0])), None)
    if start is None:
        return None
    # Rows that stand between a header and the first date are cases without one.
    top = next((i for i in reversed(range(start)) if names_date(head[i][1][0])), None)
    if top is None:
        return _table(["date"], head[start][0], head[start:], rows)
    return _table(head[top][1][:1], head[top][0], head[top + 1 :], rows)


def _score(row: list[str], rest: list[list[str]]) -> tuple[int, bool]:
    """How surely a row is the header, and whether the table under it is wide."""
    filled = [i for i, cell in enumerate(row) if cell.strip()]
    if len(filled) < 2:
        return NO, False
    below = rest[:3]
    edges = filled[:20] + filled[20:][-3:]  # enough to judge a row of a thousand dates
    worded = not any(is_number(row[i]) for i in edges)

    def under(i: int) -> list[str]:
        return [other[i] for other in below if i < len(other)]

    if dated := [i for i in edges if is_date(row[i])]:
        if not worded:
            return DATA, False
        wide = (
            len(dated) > 1
            and dated[1] == dated[0] + 1
            and not any(is_date(cell) for cell in under(dated[0]))
            and any(is_number(cell) for i in dated for cell in under(i))
        )
        return (SURE, True) if wide else (NO, False)
    prose = takewhile(lambda other: not any(map(_is_datum, other)), below)
    if any(names_date(cell) or time_unit(cell) for other in prose for cell in other):
        return NO, False  # a title that speaks of dates, with the header still to come

    def known(i: int) -> list[str]:
        """The next cells that are not blank, as a line list may lack its first few dates."""
        cells = (other[i] for other in rest if i < len(other) and not is_blank(other[i]))
        return list(islice(cells, 3))

    named = [i for i in filled if names_date(row[i]) or (worded and time_unit(row[i]))]
    if any(_is_time(cell) for i in named for cell in known(i)):
        return SURE, False
    if worded and below:
        above_data = any(map(_is_datum, below[0][:20]))
        dates = (cell for i in edges for cell in known(i)[: 3 if above_data else 1])
        if any(map(is_date, chain(below[0][:20], dates))):
            return LIKELY, False
    return NO, False


def _is_time(cell: str) -> bool:
    """Whether a cell may be a date, a period or a numbered day, in a column that is headed so."""
    numbered = re.match(r"\s*(\w{1,5} ?|-)?\d", cell)
    return bool(
        numbered or is_date(cell) or read_month(cell, labelled=True) or fold(cell) in MONTHS
    )
