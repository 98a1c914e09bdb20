"""Tell a line list, whose rows are people, from a table of counts."""

import re
from itertools import pairwise

from epilib.cases.cells import WEEKDAY, is_blank, is_number, is_text
from epilib.cases.names import fold, meaning, names_count, time_unit, words
from epilib.cases.table import Table

ADVICE = "If each row is one case, give line_list=True."
# Words in the headers of what describes a person.
PERSONAL = re.compile(
    r"age|yas|yasi|alter|edad|idade|eta|sex[eo]?|gender|cinsiyet|geschlecht|sesso"
    r"|id|uid|caseid|kimlik|sira|serial|surname|initials|birth|dob|outcome|sonuc|occupation|meslek"
    r"|years|weight|kilo|peso|height|bmi|temp|temperature|ct|delay|duration|stay|incubation|infector"
)
SEXES = {"m", "f", "w", "e", "k", "male", "female", "man", "woman", "erkek", "kadin"}
NUMBERING = re.compile(r"(case|vaka|olgu|patient|hasta|person|record|row)?(no|nr|num|number)?")
REMARK = re.compile(r"(note|remark|comment|source|url|aciklama|kaynak|not)s?")


def sign_of_people(table: Table, count: int | None, others: list[int]) -> str | None:
    """The header that shows the rows to be people, if `count` is doubtful as a column of counts.

    `others` are the columns that hold neither the times, the places nor the counts.
    """
    header = table.header
    personal = next((header[i] for i in others if is_personal(table, i)), None)
    if count is None:
        return personal
    name, cells = header[count], table.cells(count)
    if _numbers_the_rows(name, cells, bool(personal)):
        return name
    if meaning(name)[0] == "cases":  # unless it only says "1" or "yes" of each person
        return personal if set(cells) == {"1"} or all(map(is_text, cells)) else None
    if names_count(name):  # counts by age or sex, unless it only flags who died
        return personal if set(cells) <= {"0", "1"} else None
    if is_personal(table, count):
        return name
    onset = next((name for name in header if "onset" in words(name)), None)
    return personal or next((header[i] for i in others if _varies(table, i)), onset)


def is_personal(table: Table, column: int) -> bool:
    values = {fold(cell) for cell in table.cells(column) if not is_blank(cell)}
    named = any(map(PERSONAL.fullmatch, words(table.header[column])))
    return named or (len(values) > 1 and values <= SEXES)


def _numbers_the_rows(name: str, cells: list[str], beside_people: bool) -> bool:
    """Whether a column such as "case no" gives each row a serial number."""
    if not NUMBERING.fullmatch(fold(name)) or len(set(cells)) < max(3, len(cells)):
        return False
    if not all(cell.isdecimal() for cell in cells):
        return not any(map(is_number, cells))
    numbers = list(map(int, cells))
    consecutive = max(numbers) - min(numbers) < len(numbers)
    if fold(name) == "vaka":  # alone, it is also the Turkish for "cases"
        return consecutive and beside_people
    # "case number" and "no" may be counts; "case no" and "patient" are not.
    return consecutive or beside_people or bool(re.search(".no$|nr$|patient$|person$", fold(name)))


def _varies(table: Table, column: int) -> bool:
    """Whether a label changes from row to row, as a ward or a name does."""
    name, cells = table.header[column], [fold(cell) for cell in table.cells(column)]
    if REMARK.fullmatch(fold(name)) or time_unit(name) or any(map(WEEKDAY.fullmatch, cells[:1])):
        return False
    changes = sum(a != b for a, b in pairwise(cells))
    return all(map(is_text, table.cells(column))) and changes > len(cells) / 3
