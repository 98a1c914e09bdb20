"""What headers and labels mean, above all in English and Turkish, however they are spelt."""

import functools
import re
import unicodedata
from collections.abc import Iterable

from epilib.checks import nearest

# Windows-1252 has ð, ý and þ where Windows-1254 has ğ, ı and ş.
LETTERS = str.maketrans("ıýðþÝÐÞ", "iigsIGS")

DATE = {"date", "dates", "daterep", "datetime", "timestamp", "tarih", "tarihi", "tarihler"}
UNITS = {  # in the order in which they are tried, as "year_week" holds weeks
    "week": "weeks?|wk|hafta|woche|kw|semaine|semana|settimana",
    "month": "months?|ay|monat|mois|mes|mese",
    "day": "days?|gun|tag|jour|dia|giorno",
    "year": "year|yr|yil|jahr|annee|ano|anno",
    "time": "time|t|zaman|period|donem",
}
QUALIFIERS = (
    "iso|epi|epidemiological|mmwr|cdc|calendar|kalender|melde|decimal|report(ing)?|onset|outbreak"
    "|number|num|no|nr|index|of|in|ending|year|yil|time|since.*"
)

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
# Other words that leave no doubt that a column holds counts.
COUNTS = re.compile(
    r"counts?|freq(uency)?|cases|deaths|recovered|infect(ed|ions|ives)|positives|patients|tests"
    r"|admissions|hospitali[sz](ed|ations)|notifications|vaka|vefat|sayisi|casos|casi|falle|anzahl"
)

# A row's label names a total if it has one of these words,
SUM = re.compile(
    r"(sub|grand)?tota(l|ls|le|les|li|l?es|al|lt)|(genel|ara)?toplam[ai]?|(ins)?gesamt\w*|summ?[ae]?|soma"
    r"|ogo[lł]em|razem|celkem|osszesen|ukupno|yhteensa|jumlah|итого|всего|всього|усього|общо|συνολο"
    r"|ال(مجموع|اجمالي)|مجموع|[合总總][计計]"
)
# or if it is one of these phrases, which "All Saints" and "National Capital Region" are not.
WHOLE = re.compile(
    r"(all|alle|both|tum|tumu|butun|hepsi|tous|toutes|todos|todas|tutti|tutte|whole|entire|все)(the)?"
    r"(regions?|provinces?|states?|areas?|districts?|counties|cities|country|ages?|sexes|genders?"
    r"|groups?|persons|cases|iller|bolgeler|ulke|yaslar)*"
    r"|overall|combined|national|nacional|nationwide|countrywide|statewide|ensemble|\w*geneli?|全国"
)

# Countries that the main publishers name differently.
SAME_COUNTRY = [
    {"turkiye", "turkey"},
    {"us", "usa", "unitedstates", "unitedstatesofamerica"},
    {"uk", "unitedkingdom", "theunitedkingdom", "unitedkingdomofgreatbritainandnorthernireland"},
    {"czechia", "czechrepublic"},
    {"cotedivoire", "ivorycoast"},
    {"myanmar", "burma"},
    {"eswatini", "swaziland"},
    {"caboverde", "capeverde"},
    {"timorleste", "easttimor", "timor"},
    {"russia", "russianfederation"},
    {"iran", "iranislamicrepublicof"},
    {"syria", "syrianarabrepublic"},
    {"netherlands", "netherlandskingdomofthe"},
    {"moldova", "republicofmoldova"},
    {"tanzania", "unitedrepublicoftanzania"},
    {"congokinshasa", "drc", "democraticrepublicofcongo", "democraticrepublicofthecongo"},
]


def words(text: str) -> list[str]:
    """Split into lower-case words without accents: "GünlükVaka" is gunluk and vaka."""
    letters = unicodedata.normalize("NFKD", text.translate(LETTERS))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain)
    return re.findall(r"[^\W_]+", spaced.casefold())


@functools.lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Reduce a name to what its spellings share: Saudi_Arabia and SAUDI ARABIA are one."""
    return "".join(words(text))


def names_date(header: str) -> bool:
    return fold(header) in DATE | {"datereported"} or not DATE.isdisjoint(words(header))


def time_unit(header: str) -> str | None:
    """The unit of a column such as "epi_week" or "Day number"; "cases per day" has none."""
    around = f"({QUALIFIERS})*"
    folded = fold(header)
    for unit, same in UNITS.items():
        if re.fullmatch(f"{around}({same}){around}", folded):
            return unit
    return None


def names_count(header: str) -> bool:
    """Whether a header says that its numbers are counts, of whatever it may be."""
    if meaning(header)[0] in ("", "n", "value", *SUBJECTS):
        return True
    found = words(header)
    return "id" not in found and any(word in NEW or COUNTS.fullmatch(word) for word in found)


def names_total(label: str) -> bool:
    return any(map(SUM.fullmatch, words(label))) or bool(WHOLE.fullmatch(fold(label)))


def spellings(place: str) -> set[str]:
    """The folded names by which a place goes."""
    key = fold(place)
    return next((same for same in SAME_COUNTRY if key in same), {key})


def meaning(header: str) -> tuple[str, bool | None]:
    """Return what a column counts, and whether its header calls it a running total."""
    found = words(header)
    # Letter case may be all that parted the words, as in TOTALDEATHS.
    for kind in NEW | TOTAL - {"cum"}:
        if found and found[0].startswith(kind) and found[0] != kind:
            found[:1] = [kind, found[0].removeprefix(kind)]
    cumulative = None
    if NEW & set(found):
        cumulative = False
    elif TOTAL & set(found):
        cumulative = True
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
    near += nearest(key, known, 5)
    if near:
        return f"Near matches: {listing(known[name] for name in dict.fromkeys(near))}."
    return f"The file has {listing(known.values()) or 'none'}."
