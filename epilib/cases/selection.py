"""Pick one region and one column from a table, keeping nothing else in memory."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from epilib.cases import columns
from epilib.cases.cells import MONTHS, is_date, is_number, is_text, plain_time, read_month
from epilib.cases.names import fold, listing, meaning, names_total, spellings, time_unit
from epilib.cases.regions import in_region, place_columns
from epilib.cases.source import Row
from epilib.cases.table import Table
from epilib.checks import Refusal

Labels = tuple[str, ...]


@dataclass
class Selection:
    """The chosen cells, still as text, and what the layout says about them."""

    cumulative: bool | None = None
    consecutive: bool = False
    time_headers: list[str] = field(default_factory=lambda: ["date"])  # such as year and week
    lines: list[int] = field(default_factory=list)
    parts: list[Labels] = field(default_factory=list)  # the province, and its divisions
    groups: list[Labels] = field(default_factory=list)  # other labels, such as an age group
    dates: list[str] = field(default_factory=list)
    counts: list[str] = field(default_factory=list)
    totals: list[str] = field(default_factory=list)  # the running total beside new counts
    all_dates: set[str] = field(default_factory=set)

    def add(
        self, line: int, part: Labels, date: str, count: str, total: str = "", *group: str
    ) -> None:
        self.lines.append(line)
        self.parts.append(part)
        self.groups.append(group)
        self.dates.append(date)
        self.counts.append(count)
        self.totals.append(total)


def select(
    table: Table,
    region: str | None,
    column: str | None,
    date_column: str | None,
    line_list: bool,
    notes: list[str],
) -> Selection:
    if table.wide:
        given = {"column=...": column, "date_column=...": date_column, "line_list=True": line_list}
        for option, value in given.items():
            if value:
                raise Refusal(f"The file has one column for each date, so leave out {option}.")
        chosen = _from_wide(table, region, notes)
    else:
        when = columns.time_columns(table, date_column, line_list)
        chosen = Selection(time_headers=[table.header[i] for i in when])
        if line_list:
            _add_cases(chosen, table, when, region, notes)
        else:
            _add_counts(chosen, table, when, region, column, notes)
    if not chosen.lines:
        raise Refusal("The table has no row with a date and a count.")
    return chosen


def _from_wide(table: Table, region: str | None, notes: list[str]) -> Selection:
    header = table.header
    first = next(i for i, name in enumerate(header) if is_date(name))
    days = [i for i in range(first, len(header)) if is_date(header[i]) or header[i][:1].isdigit()]
    if bad := [header[i] for i in days if not is_date(header[i])]:
        raise Refusal(f"Line {table.line}: {bad[0]!r} is not a date.")
    jhu = "countryregion" in map(fold, header)
    chosen = Selection(cumulative=True if jhu else None, consecutive=jhu)
    rows = (row for row in table.even_rows() if any(row[1][first:]))
    texts = columns.text_columns(table, range(first))
    places = place_columns(header) or texts
    for line, part, cells in in_region(rows, header, places, region, lambda row: row, notes):
        group = [cells[i].strip() for i in texts if i not in places]
        for i in days:
            chosen.add(line, part, header[i], cells[i], "", *group)
    return chosen


def _add_counts(
    chosen: Selection,
    table: Table,
    when: list[int],
    region: str | None,
    column: str | None,
    notes: list[str],
) -> None:
    header = table.header
    others = [i for i, name in enumerate(header) if name and i not in when]
    places = place_columns(header)
    if region and not places:
        own = [name for name in header if fold(name) in spellings(region)]
        if own and not column:  # a column for each region
            region, column = None, own[0]
        else:
            places = columns.text_columns(table, others)
    # A week's number beside the dates is no count, unless the user says so.
    others = [i for i in others if i not in places and (column or not time_unit(header[i]))]
    count = columns.count_column(table, others, column, notes)
    total = columns.total_beside(header, count)
    groups = [i for i in others if i not in (count, total) and any(map(is_text, table.cells(i)))]
    chosen.cumulative = columns.is_cumulative(header, count)

    def keep(cells: list[str]) -> list[str]:
        beside = "" if total is None else cells[total]
        return [_time(cells, when), cells[count], beside, *(cells[i].strip() for i in groups)]

    rows = _dated_rows(chosen, table, when, count, notes)
    for line, part, kept in in_region(rows, header, places, region, keep, notes):
        chosen.add(line, part, *kept)


def _add_cases(
    chosen: Selection, table: Table, when: list[int], region: str | None, notes: list[str]
) -> None:
    header = table.header
    if counts := [name for name in header if meaning(name)[0] == "cases" and "cases" in fold(name)]:
        notes.append(f"The numbers in {counts[0]!r} are not used, as line_list=True counts rows.")
    places = place_columns(header)
    if places and not region:  # a line list is one outbreak, wherever its cases live
        notes.append(f"Every {header[places[0]]!r} is counted. Choose one with region=....")
        places = []
    elif region and not places:
        places = [i for i in range(len(header)) if fold(region) in map(fold, table.cells(i))][:1]
    rows = _dated_rows(chosen, table, when, None, notes)
    kept = in_region(rows, header, places, region, lambda cells: [_time(cells, when)], notes)
    for line, part, [time] in kept:
        chosen.add(line, part, time, "1")


def _time(cells: list[str], when: list[int]) -> str:
    if len(when) == 1:
        return cells[when[0]]
    return "-".join(plain_time(cells[i]).removesuffix(".0") for i in when)


def _may_be_time(text: str, counted: bool) -> bool:
    """Less is enough in a row that has a count, `counted`, as a footnote has none."""
    if names_total(text):
        return False
    if text[:1].isdigit() or is_date(text) or read_month(text, labelled=True):
        return True
    return counted and (fold(text) in MONTHS or any(map(str.isdigit, text)))


def _dated_rows(
    chosen: Selection, table: Table, when: list[int], count: int | None, notes: list[str]
) -> Iterator[Row]:
    """Whatever may be a mistyped date goes on, to be refused; totals and footnotes do not."""
    undated = []
    heading = fold(_time(table.header, when))
    for line, cells in table.even_rows():
        text = _time(cells, when).strip()
        if text not in chosen.all_dates:
            counted = any(cells[1:]) if count is None else is_number(cells[count])
            if not _may_be_time(text, counted):
                if fold(text) != heading:  # else the header, repeated
                    undated.append(line)
                continue
            chosen.all_dates.add(text)
        yield line, cells
    if undated:
        notes.append(f"Lines without a date were left out: {listing(undated)}.")
