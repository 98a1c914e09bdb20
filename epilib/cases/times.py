"""What the column of times holds: dates, weeks, months, years or numbered days."""

import calendar
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from epilib.cases.cells import ISO_WEEK, MONTHS, parse_dates, plain_time, read_date, read_month
from epilib.cases.names import fold, time_unit
from epilib.cases.notes import DAY, moment
from epilib.cases.selection import Selection
from epilib.checks import Refusal

YEAR = r"((?:1[5-9]|2[01])\d\d)"
WEEK_WORD = r"(?:w|wk|week|kw|hafta|s|se)"
# The last day, week or month of a longer period, after which the numbering starts again.
LAST_NUMBERS = (12, 28, 29, 30, 31, 52, 53, 365, 366)
NO_YEAR = (
    "The times are neither full dates nor days or weeks numbered from one start. "
    "Add a column 'year', or write dates like 2020-03-31."
)


@dataclass
class Times:
    """A time for each row: a date, or a Timedelta if the file only numbers its days."""

    index: pd.Index
    step: str | float | None = None  # of the reports, if known: a pandas frequency, or days


def parse_times(chosen: Selection, dayfirst: bool | None, notes: list[str]) -> Times:
    *larger, unit = map(time_unit, chosen.time_headers)
    distinct = [plain_time(cell) for cell in dict.fromkeys(chosen.dates)]
    first = distinct[0]
    if ISO_WEEK.fullmatch(first) and all(map(ISO_WEEK.fullmatch, distinct)):
        return _weeks(chosen, notes)
    if not any(read_date(cell, order) for cell in distinct for order in ("dmy", "mdy")):
        if _decimal_year(first) and not first.isdigit() and unit in (None, "time", "year"):
            return _decimal_years(chosen, notes)
        if re.fullmatch(YEAR, first) and unit != "day":
            notes.append("The counts are yearly: each is dated 31 December.")
            return Times(pd.DatetimeIndex(_each(chosen, _year_end, "a year, like 2020")), "YE")
        lone_month = unit == "month" and fold(first) in MONTHS
        if lone_month or ("month" in larger and "year" not in larger):
            raise Refusal(NO_YEAR)
        if _number(first, unit) is not None:
            return _numbered(chosen, unit, notes)
        if unit == "week" or re.search(rf"(?<![a-z]){WEEK_WORD}\W*\d", first.lower()):
            return _weeks(chosen, notes)
        if unit == "day" and larger == ["year"]:
            notes.append("The days were read as days of the year, with 1 for 1 January.")
            return Times(pd.DatetimeIndex(_each(chosen, _ordinal, "a year and a day of it")))
        if read_month(first, unit == "month"):
            return _months(chosen, unit == "month", notes)
    return Times(
        parse_dates(chosen.dates, chosen.lines, dayfirst, chosen.all_dates, chosen.consecutive)
    )


def _each(chosen: Selection, read: Callable[[str], object], kind: str) -> list:
    """Read every cell, or name the first that is not of this kind."""
    found = {cell: read(plain_time(cell)) for cell in set(chosen.dates)}
    for line, cell in zip(chosen.lines, chosen.dates, strict=True):
        if found[cell] is None:
            raise Refusal(f"Line {line}: {cell!r} is not {kind}.")
    return [found[cell] for cell in chosen.dates]


def _year_end(text: str) -> date | None:
    return date(int(text), 12, 31) if re.fullmatch(YEAR, text) else None


def _ordinal(text: str) -> date | None:
    if not (match := re.fullmatch(YEAR + r"-(\d{1,3})", text)):
        return None
    day = date(int(match[1]), 1, 1) + timedelta(int(match[2]) - 1)
    return day if day.year == int(match[1]) else None


def _months(chosen: Selection, labelled: bool, notes: list[str]) -> Times:
    kind = "a month, like 2020-03" + ("" if labelled else ". If these are weeks, head them 'week'")
    starts = _each(chosen, lambda text: read_month(text, labelled), kind)
    ends = pd.DatetimeIndex(starts) + pd.offsets.MonthEnd()
    notes.append(
        f"The counts are monthly: each is dated by its month's last day, so "
        f"{chosen.dates[0]!r} is {moment(ends[0])}."
    )
    return Times(ends, "ME")


def _year_and_week(text: str) -> tuple[int, int] | None:
    week = rf"(?:{WEEK_WORD}\W*)?(\d\d?)"
    if match := re.fullmatch(rf"{YEAR}[\W_]*{week}", text.lower()):
        return int(match[1]), int(match[2])
    if match := re.fullmatch(rf"{week}[\W_]+{YEAR}", text.lower()):
        return int(match[2]), int(match[1])
    return None


def _week_end(year: int, week: int, last_day: int) -> date | None:
    """In both conventions, week 1 is the one that holds 4 January."""
    fourth = date(year, 1, 4)
    end = fourth + timedelta((last_day - fourth.weekday()) % 7 + 7 * (week - 1))
    return end if (end - timedelta(3)).year == year else None


def _weeks(chosen: Selection, notes: list[str]) -> Times:
    weeks = _each(chosen, _year_and_week, "a week of a year, like 2020-W14")
    conventions = {
        "ISO weeks, Monday to Sunday": calendar.SUNDAY,
        "MMWR weeks, Sunday to Saturday": calendar.SATURDAY,
    }
    order = list(conventions)
    if re.search("mmwr|cdc|epiweek", fold(chosen.time_headers[-1])):
        order.reverse()
    # Only some years have a week 53, and not the same years in the two conventions.
    fitting = [name for name in order if all(_week_end(y, w, conventions[name]) for y, w in weeks)]
    name = (fitting or order)[0]
    ends = [_week_end(year, week, conventions[name]) for year, week in weeks]
    for line, (year, week), end in zip(chosen.lines, weeks, ends, strict=True):
        if end is None:
            raise Refusal(
                f"Line {line}: {year} has no week {week} in {name}, and the other convention does "
                "not fit either. Add a column with the date on which each week ends."
            )
    advice = "The header 'iso_week' or 'mmwr_week' chooses the convention."
    notes.append(
        f"The counts are weekly, taken as {name}: each is dated by its last day, so "
        f"{chosen.dates[0]!r} is {ends[0]}. "
        + (advice if len(fitting) == 2 else "Only these have the file's week 53.")
    )
    return Times(pd.DatetimeIndex(ends), "7D")


def _decimal_year(text: str) -> float | None:
    return float(text.replace(",", ".")) if re.fullmatch(YEAR + r"([.,]\d+)?", text) else None


def _decimal_years(chosen: Selection, notes: list[str]) -> Times:
    values, row = np.unique(_each(chosen, _decimal_year, "a decimal year"), return_inverse=True)
    # Two decimals place a week only to within days, so restore the even steps that they hide.
    even = np.linspace(values[0], values[-1], len(values))
    if (values.round(2) == values).all() and (abs(values - even) < 0.01).all():
        values = even
    days = pd.DatetimeIndex(
        date(int(value), 1, 1) + timedelta(round(value % 1 * (365 + calendar.isleap(int(value)))))
        for value in values
    )
    notes.append(
        f"The times are decimal years, so {chosen.dates[0]!r} is {moment(days[row[0]])}. Each count "
        "is read as covering the time since the row before."
    )
    return Times(days[row], _usual_step(days))


def _usual_step(times: pd.Index) -> float | None:
    gaps = np.diff(times.unique().sort_values()) / DAY
    return float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else None


def _number(text: str, unit: str | None) -> float | None:
    """A numbered day or week. Under another header, 31.03 may well be a date without its year."""
    text = re.sub(rf"^(day|gün|{WEEK_WORD}) ?(?=\d)", "", text.lower()) if unit else text
    fraction = r"([.,]\d+)?" if unit in ("day", "week", "time") else r"(\.0)?"
    return float(text.replace(",", ".")) if re.fullmatch(r"-?\d{1,4}" + fraction, text) else None


def _numbered(chosen: Selection, unit: str | None, notes: list[str]) -> Times:
    numbers = pd.Index(_each(chosen, lambda text: _number(text, unit), "a number like those above"))
    yearless = all(
        re.fullmatch(r"\d\d?\.(0[1-9]|1[0-2])", plain_time(cell)) for cell in chosen.dates
    )
    if yearless or unit in ("month", "year") or _starts_again(numbers):
        raise Refusal(NO_YEAR)
    if unit == "week":
        notes.append(
            "The weeks are numbered, not dated, so the index is model time in days: week 1 ends on "
            "day 7, week 2 on day 14."
        )
        return Times(pd.to_timedelta(7 * numbers, "D"), 7.0)
    notes.append(
        f"The column {chosen.time_headers[-1]!r} holds numbers, not dates, so they are the index, which "
        "fit takes as model time."
    )
    index = pd.to_timedelta(numbers, "D").round("ms")
    return Times(index, _usual_step(index) if (numbers % 1).any() else None)


def _starts_again(numbers: pd.Index) -> bool:
    """Whether they run like 51, 52, 1, 2, or the reverse, which sorting would scramble."""
    seen = numbers.unique().to_numpy()
    wraps = [(np.diff(run) < 0).sum() == 1 and run[-1] < run[0] for run in (seen, seen[::-1])]
    return len(seen) > 2 and seen.max() in LAST_NUMBERS and seen.min() <= 1 and any(wraps)
