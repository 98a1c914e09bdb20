"""What headers mean, in English and Turkish, however they are spelt."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

# Windows-1252 has ð, ý and þ where Windows-1254 has ğ, ı and ş.
LETTERS = str.maketrans("ıýðþÝÐÞ", "iigsIGS")

DATE = {"date", "dates", "daterep", "datetime", "timestamp", "tarih", "tarihi", "tarihler"}
PERIOD = {"day", "gun", "week", "hafta", "time", "zaman", "yearweek", "weekending"}
DATE_PARTS = [{"year", "yil"}, {"month", "ay"}, {"day", "gun"}]

# Headers of places, from the largest to the smallest.
PLACES = [
    {"country", "countries", "countryregion", "countryname", "countriesandterritories", "ulke"}
    | {"ulkeadi", "location", "entity"},
    {"region", "regionname", "area", "areaname", "bolge"},
    {"province", "provincestate", "state", "governorate", "il", "iladi", "eyalet"},
    {"city", "sehir", "county", "admin2"},
    {"district", "ilce"},
]
CODES = {"isocode", "iso2", "iso3", "code", "countrycode", "geoid", "countryterritorycode"}

NEW = {"new", "daily", "weekly", "incidence", "yeni", "gunluk", "haftalik", "bugunku"}
TOTAL = {"total", "cumulative", "cum", "toplam", "kumulatif", "birikimli"}
FILLER = {"number", "of", "no", "num", "count", "counts", "reported", "covid", "19", "covid19"}
FILLER |= {"sayi", "sayisi", "sayilari", "adedi"}
SUBJECTS = {
    "cases": {"cases", "case", "confirmed", "confirmedcases", "vaka", "vakalar", "olgu"},
    "deaths": {"deaths", "death", "vefat", "olum", "olumler"},
    "recovered": {"recovered", "recoveries", "iyilesen"},
}


def words(text: str) -> list[str]:
    """Split into lower-case words without accents: "GünlükVaka" is gunluk and vaka."""
    letters = unicodedata.normalize("NFKD", text.translate(LETTERS))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain)
    return re.findall(r"[^\W_]+", spaced.casefold())


def fold(text: str) -> str:
    """Reduce a name to what its spellings share: Saudi_Arabia and SAUDI ARABIA are one."""
    return "".join(words(text))


def names_date(header: str) -> bool:
    return fold(header) in DATE | {"datereported"} or not DATE.isdisjoint(words(header))


def meaning(header: str) -> tuple[str, bool | None]:
    """Return what a column counts, and whether its header calls it a running total."""
    found = words(header)
    # Letter case may be all that parted the words, as in TOTALDEATHS.
    for kind in NEW | TOTAL - {"cum"}:
        if found and found[0].startswith(kind) and found[0] != kind:
            found[:1] = [kind, found[0].removeprefix(kind)]
    cumulative = False if NEW & set(found) else True if TOTAL & set(found) else None
    subject = "".join(word for word in found if word not in NEW | TOTAL | FILLER)
    return next((name for name, same in SUBJECTS.items() if subject in same), subject), cumulative


def listing(names: Iterable[str | int], most: int = 12) -> str:
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def suggest(wanted: str, names: Iterable[str]) -> str:
    """A sentence with the names nearest to a wrong one."""
    known = {fold(name): name for name in names if name}
    key = fold(wanted)
    near = [name for name in known if sorted(words(known[name])) == sorted(words(wanted))]
    near += [name for name in known if len(key) > 2 and key in name]
    near += difflib.get_close_matches(key, known, n=5)
    if near:
        return f"Near matches: {listing(known[name] for name in dict.fromkeys(near))}."
    return f"The file has {listing(known.values()) or 'none'}."
