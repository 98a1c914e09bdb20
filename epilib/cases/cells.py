"""Dates and numbers, each read a column at a time so that one cell can settle the others."""

import functools
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from datetime import date, timedelta
from typing import TypeVar

import pandas as pd

from epilib.cases.names import fold
from epilib.checks import Refusal

Value = TypeVar("Value")

MONTH_NAMES = (
    "january february march april may june july august september october november december "
    "ocak subat mart nisan mayis haziran temmuz agustos eylul ekim kasim aralik"
)
MONTHS = {
    name[:length]: index % 12 + 1
    for index, name in enumerate(MONTH_NAMES.split())
    for length in (3, 4, None)
}
WEEKDAY = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of"
    r"|pazartesi|sali|carsamba|persembe|cuma|cumartesi|pazar|pzt|sal|car|per|cum|cmt|paz"
)
CLOCK = re.compile(r"[T\s,]\s*\d\d?:\d\d.*", re.IGNORECASE)
ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d?)", re.IGNORECASE)
SPREADSHEET_EPOCH = date(1899, 12, 30)

BLANK = {"", "-", "--", "–", "—", ".", "..", "...", "?"}
BLANK |= {"na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "yok", "#yok"}
# For each decimal mark: digits that are plain, in threes, or grouped as in India (12,34,567).
NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d?\d?([{group} '’]\d\d\d)+|[1-9]\d?(,\d\d)+,\d\d\d)([{mark}]\d*)?"
        rf"|[{mark}]\d+)"
    )
    for mark, group in (".,", ",.")
}
SCIENTIFIC = re.compile(r"[+-]?\d+([.,]\d+)?e[+-]?\d\d?")


def bare(cell: str) -> str:
    """Drop odd spaces, and the marks with which a spreadsheet keeps a cell as text."""
    return " ".join(re.sub("[\u200b-\u200f\ufeff\x1a]", "", cell).split()).lstrip("=").strip("'\"")


@functools.lru_cache(maxsize=4096)  # the search for the header asks about each cell many times
def read_date(cell: str, order: str) -> date | None:
    """Read one date. `order` ("dmy", "mdy" or "ymd") applies where the cell does not show it."""
    text = CLOCK.sub("", bare(cell))
    if len(text) > 40:
        return None
    try:
        if week := ISO_WEEK.fullmatch(text):
            return date.fromisocalendar(int(week[1]), int(week[2]), 7)
        if re.fullmatch(r"(19|20)\d{6}", text):
            return date.fromisoformat(text)
        if re.fullmatch(r"[2-6]\d{4}([.,]0+)?", text):  # a spreadsheet's days, from 1954 to 2091
            return SPREADSHEET_EPOCH + timedelta(int(text[:5]))
        tokens = re.findall(r"\d+|[^\d ]+", " ".join(map(fold, re.split(r"[\W_]+", text))))
        fields = [token for token in tokens if not WEEKDAY.fullmatch(token)]
        if len(fields) != 3:
            return None
        if len(fields[0]) == 4 and fields[0].isdigit():
            order = "ymd"
        elif fields[0] in MONTHS:
            order = "mdy"
        elif fields[1] in MONTHS:
            order = "dmy"
        year, month, day = (fields[order.index(part)] for part in "ymd")
        if len(year) == 2:
            year = ("19" if int(year) >= 69 else "20") + year
        if not 1700 <= int(year) <= 2200 or (len(month) > 2 and month not in MONTHS):
            return None
        return date(int(year), MONTHS.get(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None


def read_month(cell: str, labelled: bool) -> date | None:
    """The first day of "2017-01", "Jan 2017" or "2017M01".

    "201701" and a spreadsheet's "Jan-17" are read only if a header says month: `labelled`.
    """
    text = re.sub(r"(?<=\d)M(?=\d)", "-", bare(cell))
    if labelled:
        text = re.sub(r"^(\d{4})(\d\d)$", r"\1-\2", text)
    elif is_number(text):
        return None
    fields = [fold(field) for field in re.findall(r"\d+|[^\W\d_]+", text)]
    if len(fields) != 2:
        return None
    month, year = fields[::-1] if fields[0].isdigit() and len(fields[0]) == 4 else fields
    if len(year) == 4 or (labelled and month in MONTHS):
        return read_date(f"1 {month} {year}", "dmy")
    return None


def is_date(cell: str) -> bool:
    """Whether a cell is written as a date; a spreadsheet's day number could be a count."""
    numeric = any(pattern.fullmatch(cell.strip()) for pattern in NUMBER.values())
    return not numeric and bool(read_date(cell, "dmy") or read_date(cell, "mdy"))


def _readings(
    cells: Collection[str], ways: Iterable[str], read: Callable[[str, str], Value | None]
) -> tuple[dict[str, dict[str, Value]], list[str]]:
    """The cells' values for each way that reads them all, and a cell that defeats each other way."""
    readings, misfits = {}, []
    for way in ways:
        reading = {}
        for cell in cells:
            value = read(cell, way)
            if value is None:
                misfits.append(cell)
                break
            reading[cell] = value
        else:
            readings[way] = reading
    return readings, misfits


def parse_dates(
    cells: list[str],
    lines: list[int],
    dayfirst: bool | None,
    others: Collection[str],
    consecutive: bool,
) -> pd.DatetimeIndex:
    """Read a column of dates in the one order of day and month that fits them all.

    `others` are the dates of the file's other regions; `consecutive` says that the layout has a
    column for every day.
    """
    line_of = dict(zip(cells, lines, strict=True))
    orders = ["mdy", "dmy"] if dayfirst is None else ["dmy" if dayfirst else "mdy"]
    readings, misfits = _readings(line_of, orders, read_date)
    if not readings:
        raise Refusal(_why_no_dates(misfits, line_of, dayfirst))

    order = next(iter(readings))
    if len(readings) == 2 and readings["dmy"] != readings["mdy"]:
        unclear = [cell for cell in line_of if readings["dmy"][cell] != readings["mdy"][cell]]
        fitting = [o for o in orders if all(read_date(cell, o) for cell in others if is_date(cell))]
        if len(fitting) == 1:
            order = fitting[0]
        elif consecutive:
            order = min(orders, key=lambda o: _span(readings[o].values()))
        elif all(re.search(r"\d\. ?\d+\.", cell) for cell in unclear) and (
            _span(readings["dmy"].values()) <= _span(readings["mdy"].values())
        ):
            order = "dmy"  # the custom wherever dates are written with dots
        else:
            raise Refusal(
                f"The dates are ambiguous: {unclear[0]!r} on line {line_of[unclear[0]]} may have "
                "the day or the month first. Give dayfirst=True or dayfirst=False."
            )

    # 20-03-01, 20-03-02, ... would otherwise be read as one day in each of several years.
    year_first = [day for cell in line_of if (day := read_date(cell, "ymd"))]
    yearly = len({(day.month, day.day) for day in readings[order].values()}) < len(year_first)
    fits = len(year_first) == len(line_of)
    if dayfirst is None and fits and yearly and _span(year_first) < _span(readings[order].values()):
        raise Refusal(f"{cells[0]!r} may have the year first. Write years with four digits.")
    return pd.DatetimeIndex([readings[order][cell] for cell in cells]).as_unit("us")


def _span(days: Collection[date]) -> timedelta:
    return max(days) - min(days)


def _why_no_dates(misfits: list[str], line_of: dict[str, int], dayfirst: bool | None) -> str:
    for cell, line in line_of.items():
        if not (read_date(cell, "dmy") or read_date(cell, "mdy")):
            return f"Line {line}: {cell!r} is not a date. Write it like 2020-03-31."
    places = [f"{cell!r} on line {line_of[cell]}" for cell in misfits]
    if dayfirst is None:
        return f"The dates mix two orders: {places[0]} has the day first, {places[1]} the month."
    return f"The date {places[0]} does not fit dayfirst={dayfirst}."


def _number(text: str, mark: str) -> float | None:
    if text in BLANK:
        return math.nan
    if SCIENTIFIC.fullmatch(text):
        return float(text.replace(",", "."))
    if len(text) > 40 or not NUMBER[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^\d{mark}-]", "", text).replace(mark, "."))


def _number_text(cell: str) -> str:
    text = bare(cell).lower()
    return re.sub(r"^[−–](?=\d)", "-", text)


def is_number(cell: str) -> bool:
    text = _number_text(cell)
    return text not in BLANK and any(_number(text, mark) is not None for mark in NUMBER)


def is_blank(cell: str) -> bool:
    return _number_text(cell) in BLANK


def plain_time(cell: str) -> str:
    """Undo what a spreadsheet's number format does to a time: 1E+00 is 1, 1,961.019 is 1961.019."""
    text = unicodedata.normalize("NFKC", bare(cell))
    if SCIENTIFIC.fullmatch(text.lower()):
        return f"{float(text.replace(',', '.')):.12g}"
    return re.sub(r"^([12])[., '](\d{3})[.,](\d+)$", r"\1\2.\3", text)


def is_text(cell: str) -> bool:
    return not (is_blank(cell) or is_number(cell) or is_date(cell))


def parse_counts(
    cells: list[str], lines: list[int], decimal: str | None, notes: list[str]
) -> list[float]:
    """Read a column of numbers with the one decimal mark that fits them all; blanks are NaN."""
    line_of = dict(zip(cells, lines, strict=True))
    texts = {cell: _number_text(cell) for cell in line_of}
    readings, misfits = _readings(texts, decimal or ".,", lambda c, mark: _number(texts[c], mark))
    if not readings:
        for cell, line in line_of.items():
            if not (is_number(cell) or is_blank(cell)):
                raise Refusal(f"Line {line}: {cell!r} is not a count. Correct or empty it.")
        places = " and ".join(f"{cell!r} on line {line_of[cell]}" for cell in misfits)
        cause = f'do not fit decimal="{decimal}"' if decimal else "mix two decimal marks"
        raise Refusal(f"The counts {cause}: {places}.")

    mark = next(iter(readings))
    unclear = []
    if len(readings) == 2:  # by their difference, as a blank's NaN is unequal to itself
        unclear = [cell for cell in texts if abs(readings["."][cell] - readings[","][cell]) > 0]
    if unclear:
        example = f"{unclear[0]!r} on line {line_of[unclear[0]]}"
        group, mark = ".," if "." in unclear[0] else ",."
        # Counts are whole, so 1.234 is over a thousand, unless the column speaks against it.
        if (
            any(mark in cell for cell in unclear)
            or any(re.fullmatch(r"-?\d{4,}", text) for text in texts.values())
            or all(text.endswith("000") or text in BLANK for text in texts.values())
        ):
            raise Refusal(
                f"The counts are ambiguous: {example} may hold a decimal mark or a thousands "
                'separator. Give decimal="." or decimal=",".'
            )
        notes.append(
            f"Counts are whole numbers, so {example} was read as {readings[mark][unclear[0]]:.0f}, "
            f'and others likewise. If it is a fraction, give decimal="{group}".'
        )
    return [readings[mark][cell] for cell in cells]
