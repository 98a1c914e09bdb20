"""Pick one region and one column from a table, keeping nothing else in memory."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from epilib.cases import names
from epilib.cases.cells import is_blank, is_date, is_number
from epilib.cases.names import fold, listing, meaning, suggest
from epilib.cases.regions import in_region, place_columns
from epilib.cases.source import Row
from epilib.cases.table import Table

from ..checks import Refusal


@dataclass
class Selection:
    """The chosen cells, still as text, and what the layout says about them."""

    cumulative: bool | None
    consecutive: bool = False
    lines: list[int] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)  # the province, where a region has several
    dates: list[str] = field(default_factory=list)
    counts: list[str] = field(default_factory=list)
    all_dates: set[str] = field(default_factory=set)

    def add(self, line: int, part: str, date: str, count: str) -> None:
        self.lines.append(line)
        self.parts.append(part)
        self.dates.append(date)
        self.counts.append(count)


def select(
    table: Table, region: str | None, column: str | None, date_column: str | None, notes: list[str]
) -> Selection:
    if table.wide:
        if column or date_column:
            option = "column" if column else "date_column"
            raise Refusal(f"The file has one column for each date, so leave out {option}=....")
        chosen = _from_wide(table, region, notes)
    else:
        chosen = _from_long(table, region, column, date_column, notes)
    if not chosen.lines:
        raise Refusal("The table has no row with a date and a count.")
    if len(parts := dict.fromkeys(chosen.parts)) > 1:
        named = listing((part or "the region's own row" for part in parts), most=4)
        notes.append(f"The counts are the sum of {len(parts)} parts: {named}.")
    return chosen


def _from_wide(table: Table, region: str | None, notes: list[str]) -> Selection:
    header = table.header
    first = next(i for i, name in enumerate(header) if is_date(name))
    days = [i for i in range(first, len(header)) if is_date(header[i]) or header[i][:1].isdigit()]
    if bad := [header[i] for i in days if not is_date(header[i])]:
        raise Refusal(f"Line {table.line}: {bad[0]!r} is not a date.")
    jhu = "countryregion" in map(fold, header)
    chosen = Selection(cumulative=True if jhu else None, consecutive=jhu)
    rows = (row for row in _even_rows(table) if any(row[1][first:]))
    places = place_columns(header) or _text_columns(table, range(first))
    for line, part, cells in in_region(rows, header, places, region, lambda row: row, notes):
        for i in days:
            chosen.add(line, part, header[i], cells[i])
    return chosen


def _from_long(
    table: Table, region: str | None, column: str | None, date_column: str | None, notes: list[str]
) -> Selection:
    header = table.header
    when = _date_columns(table, date_column)
    others = [i for i, name in enumerate(header) if name and i not in when]
    places = place_columns(header)
    if region and not places:
        if not column and fold(region) in map(fold, header):  # a column for each region
            region, column = None, region
        else:
            places = _text_columns(table, others)
    count = _count_column(table, [i for i in others if i not in places], column)
    chosen = Selection(_is_cumulative(header, count))
    undated = []

    def date(cells: list[str]) -> str:
        if len(when) == 1:
            return cells[when[0]]
        return "-".join(cells[i].removesuffix(".0") for i in when)

    def dated_rows() -> Iterator[Row]:
        for line, cells in _even_rows(table):
            text = date(cells).strip()
            # Whatever may be a mistyped date goes on, to be refused; totals and footnotes do not.
            if text not in chosen.all_dates and not (
                text[:1].isdigit()
                or is_date(text)
                or (any(map(str.isdigit, text)) and is_number(cells[count]))
            ):
                if fold(cells[count]) != fold(header[count]):  # else the header, repeated
                    undated.append(line)
                continue
            chosen.all_dates.add(text)
            yield line, cells

    def keep(cells: list[str]) -> list[str]:
        return [date(cells), cells[count]]

    for line, part, (day, value) in in_region(dated_rows(), header, places, region, keep, notes):
        chosen.add(line, part, day, value)
    if undated:
        notes.append(f"Lines without a date were left out: {listing(undated)}.")
    return chosen


def _even_rows(table: Table) -> Iterator[Row]:
    width = len(table.header)
    for line, cells in table.rows:
        if len(cells) < width:
            cells += [""] * (width - len(cells))
        elif any(map(is_number, cells[width:])):
            raise Refusal(
                f"Line {line} has {len(cells)} cells, but the header has {width}. "
                "Name every column, and put quotes round a cell that holds the delimiter."
            )
        yield line, cells


def _text_columns(table: Table, among: range | list[int]) -> list[int]:
    def is_text(cell: str) -> bool:
        return not (is_blank(cell) or is_number(cell) or is_date(cell))

    return [i for i in among if is_text(table.sample[0][i])]


def _named(header: list[str], among: list[int], name: str) -> list[int]:
    exact = [i for i in among if header[i] == name]
    return exact or [i for i in among if fold(header[i]) == fold(name)]


def _date_columns(table: Table, wanted: str | None) -> list[int]:
    """The column of dates, or the three of year, month and day."""
    header = table.header
    every = list(range(len(header)))
    if wanted:
        if not (found := _named(header, every, wanted)):
            raise Refusal(f"Unknown date column {wanted!r}. {suggest(wanted, header)}")
        return found[:1]
    dated = [i for i in every if any(is_date(row[i]) for row in table.sample[:5])]
    named = [i for i in every if names.names_date(header[i])]
    parts = [i for part in names.DATE_PARTS for i in every if fold(header[i]) in part]
    # ECDC's three columns leave no doubt about the order of day and month.
    plain = all(row[i].strip().isdigit() for row in table.sample for i in parts)
    if len(parts) == 3 and (not dated or plain and "daterep" in map(fold, header)):
        return parts
    found = (
        [i for i in dated if fold(header[i]) in names.DATE]
        or [i for i in dated if i in named]
        or dated
        or named
        or [i for i in every if fold(header[i]) in names.PERIOD][:1]
    )
    if len(found) != 1:
        choices = listing(header[i] for i in found or every)
        raise Refusal(f"Which column holds the dates: {choices}? Give date_column=....")
    return found


def _count_column(table: Table, among: list[int], wanted: str | None) -> int:
    header = table.header
    meanings = [meaning(name) for name in header]

    def about(subject: str) -> list[int]:
        """Columns on a subject: the new counts, else the unlabelled ones, else the totals."""
        kinds = ([i for i in among if meanings[i] == (subject, k)] for k in (False, None, True))
        found: list[int] = next(filter(None, kinds), [])
        # Beside daily counts, weekly ones are a moving sum.
        return [i for i in found if "weekly" not in fold(header[i])] or found

    if wanted:
        subject, kind = meaning(wanted)
        same = [i for i in among if meanings[i] == (subject, kind)]
        found = _named(header, among, wanted) or (about(subject) if kind is None else same)
        if not found:
            choices = suggest(wanted, (header[i] for i in among))
            raise Refusal(f"Unknown column {wanted!r}. {choices}")
        if len(found) > 1:
            raise Refusal(f"{len(found)} columns match {wanted!r}. Give them distinct headers.")
    else:
        numeric = [i for i in among if any(is_number(row[i]) for row in table.sample)]
        found = about("cases") or numeric or among
    if not found:
        raise Refusal(f"The table has no column of counts, only {listing(header)}.")
    if len(found) > 1:
        choices = listing(header[i] for i in found)
        raise Refusal(f"Which column holds the counts: {choices}? Give column=....")
    return found[0]


def _is_cumulative(header: list[str], count: int) -> bool | None:
    """What the headers say. Beside total_cases, cases are new; beside new_cases, a total."""
    subject, kind = meaning(header[count])
    if kind is not None:
        return kind
    if "daterep" in map(fold, header):
        return False
    siblings = {k for s, k in map(meaning, header) if s == subject and k is not None}
    return not siblings.pop() if len(siblings) == 1 else None
