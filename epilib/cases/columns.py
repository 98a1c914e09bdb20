"""Which columns of a long table hold the times and the counts."""

from collections.abc import Sequence

from epilib.cases import names
from epilib.cases.cells import is_date, is_number, is_text, plain_time, read_month
from epilib.cases.names import fold, listing, meaning, suggest, time_unit
from epilib.cases.people import ADVICE, is_personal, sign_of_people
from epilib.cases.table import Table
from epilib.checks import Refusal


def text_columns(table: Table, among: Sequence[int]) -> list[int]:
    return [i for i in among if is_text(table.sample[0][i])]


def _named(header: list[str], among: list[int], name: str) -> list[int]:
    exact = [i for i in among if header[i] == name]
    return exact or [i for i in among if fold(header[i]) == fold(name)]


def time_columns(table: Table, wanted: str | None, line_list: bool) -> list[int]:
    """The column of times, or those that make up a time, such as year and week."""
    header = table.header
    every = list(range(len(header)))
    units = {time_unit(header[i]): i for i in reversed(every)}
    if wanted:
        if not (found := _named(header, every, wanted)):
            raise Refusal(f"Unknown date column {wanted!r}. {suggest(wanted, header)}")
        return _with_larger_units(table, found[0], units)
    dated = [i for i in every if any(map(is_date, table.cells(i)[:5]))]
    named = [i for i in every if names.names_date(header[i])]
    # ECDC's three columns leave no doubt about the order of day and month.
    if {"year", "month", "day"} <= units.keys():
        parts = [units["year"], units["month"], units["day"]]
        plain = all(cell.isdigit() for i in parts for cell in table.cells(i))
        if not dated or (plain and "daterep" in map(fold, header)):
            return parts
    # Beside a year, a day is more likely a day of the week, and "time" a decimal year.
    order = ["week", "day", "time"] if "year" in units else ["day", "week"]
    found = (
        [i for i in dated if fold(header[i]) in names.DATE]
        # A person has many dates, and that of birth or death is as likely to be named so.
        or [i for i in dated if i in named and not line_list]
        or dated
        or named
        or [units[unit] for unit in [*order, "month", "time", "year"] if unit in units][:1]
        or [i for i in every if read_month(table.sample[0][i], labelled=False)]
    )
    if len(found) != 1:
        choices = listing(header[i] for i in found or every)
        message = f"Which column holds the dates: {choices}? Give date_column=...."
        if not line_list and any(is_personal(table, i) for i in every):
            message += f" {ADVICE}"
        raise Refusal(message)
    return _with_larger_units(table, found[0], units)


def _with_larger_units(table: Table, column: int, units: dict[str | None, int]) -> list[int]:
    """Put the year before a week or month that lacks it, and the month before such a day."""
    unit, first = time_unit(table.header[column]), plain_time(table.cells(column)[0])
    if unit not in ("month", "week", "day") or sum(map(str.isdigit, first.removesuffix(".0"))) > 3:
        return [column]
    larger = ["year", "month"] if unit == "day" else ["year"]
    return [units[name] for name in larger if name in units] + [column]


def count_column(table: Table, among: list[int], wanted: str | None, notes: list[str]) -> int:
    header = table.header
    meanings = [meaning(name) for name in header]

    def about(subject: str) -> list[int]:
        """Columns on a subject: the new counts, else the unlabelled ones, else the totals."""
        for kind in (False, None, True):
            if found := [i for i in among if meanings[i] == (subject, kind)]:
                # Beside daily counts, weekly ones are a moving sum.
                return [i for i in found if "weekly" not in fold(header[i])] or found
        return []

    if wanted:
        subject, kind = meaning(wanted)
        same = [i for i in among if meanings[i] == (subject, kind)]
        found = _named(header, among, wanted) or (about(subject) if kind is None else same)
        if not found:
            choices = suggest(wanted, (header[i] for i in among))
            raise Refusal(f"Unknown column {wanted!r}. {choices}")
        if len(found) > 1:
            raise Refusal(f"{len(found)} columns match {wanted!r}. Give them distinct headers.")
        return found[0]

    numeric = [i for i in among if any(map(is_number, table.cells(i)))]
    found = about("cases") or numeric or [i for i in among if names.names_count(header[i])]
    count = found[0] if len(found) == 1 else None
    choices = listing(header[i] for i in found)
    if not found:
        raise Refusal(f"The table has no column of counts, only {listing(header)}. {ADVICE}")
    if sign := sign_of_people(table, count, [i for i in among if i != count]):
        raise Refusal(
            f"The column {sign!r} suggests a line list. {ADVICE} "
            "If the rows are counts, name their column with column=...."
        )
    if count is None:
        raise Refusal(f"Which column holds the counts: {choices}? Give column=.... {ADVICE}")
    if meanings[count][0] != "cases":
        doubt = "" if names.names_count(header[count]) else f" {ADVICE}"
        notes.append(f"No header says cases, so the counts were taken from {choices}.{doubt}")
    return count


def is_cumulative(header: list[str], count: int) -> bool | None:
    """What the headers say. Beside total_cases, cases are new; beside new_cases, a total."""
    subject, kind = meaning(header[count])
    if kind is not None:
        return kind
    if "daterep" in map(fold, header):
        return False
    siblings = {k for s, k in map(meaning, header) if s == subject and k is not None}
    return not siblings.pop() if len(siblings) == 1 else None


def total_beside(header: list[str], count: int) -> int | None:
    """The column with the running total of these new counts, if there is one."""
    if is_cumulative(header, count) is not False:
        return None
    subject = meaning(header[count])[0]
    for i, name in enumerate(header):
        if i != count and meaning(name)[0] == subject and is_cumulative(header, i):
            return i
    return None
