"""Find the rows of one region, by its name, its code or the name of a province."""

from collections.abc import Callable, Iterator

from epilib.cases import names
from epilib.cases.names import fold, listing, spellings, suggest
from epilib.cases.source import Row

from ..checks import Refusal

Place = tuple[str, ...]  # from the largest division to the smallest


def place_columns(header: list[str]) -> list[int]:
    """The columns that name places, the largest first; failing those, one of codes."""
    folded = [fold(name) for name in header]
    named = [i for level in names.PLACES for i, name in enumerate(folded) if name in level]
    return named or [i for i, name in enumerate(folded) if name in names.CODES][:1]


def in_region(
    rows: Iterator[Row],
    header: list[str],
    places: list[int],
    region: str | None,
    keep: Callable[[list[str]], list[str]],
    notes: list[str],
) -> list[tuple[int, Place, list[str]]]:
    """Return the line, the part of the region and the kept cells of each row in the region."""
    if not places:
        if region:
            raise Refusal("The file has no column of regions, so leave out region=....")
        return [(line, (), keep(cells)) for line, cells in rows]

    labels = places + [i for i, name in enumerate(header) if fold(name) in names.CODES]
    depth = len(places)
    seen: dict[Place, tuple[int, Place, Place] | None] = {}
    matches: dict[tuple[int, Place], list[tuple[int, Place, list[str]]]] = {}
    unplaced = []
    for line, cells in rows:
        key = tuple([cells[i] for i in labels])
        if key not in seen:
            seen[key] = _match(key[:depth], key[depth:], region)
        if match := seen[key]:
            rank, place, part = match
            group = matches.setdefault((rank, place), [])
            if region or len(matches) == 1:  # otherwise only the names are needed, for the error
                group.append((line, part, keep(cells)))
        elif not any(key):
            unplaced.append(line)

    if not seen:
        return []
    if region and not matches:
        known = (name.strip() for key in seen for name in key[:depth])
        raise Refusal(f"Unknown region {region!r}. {suggest(region, known)}")
    best = [found for found in matches if found[0] == min(matches)[0]]
    if len(best) > 1:
        spelt = {match[:2]: key for key, match in seen.items() if match}
        choices = listing(full_name(spelt[found][: len(found[1])]) for found in best)
        cause = f"{region!r} fits" if region else "The file has"
        raise Refusal(f"{cause} {len(best)} regions: {choices}. Choose one with region=....")
    fitting = dict.fromkeys(key[0].strip() for key, m in seen.items() if m and m[:2] == best[0])
    same = spellings(region or "")
    if other := [name for name in fitting if region and fold(name) in same - {fold(region)}]:
        notes.append(f"The rows labelled {listing(other)} were taken for {region!r}.")
    if unplaced:
        notes.append(f"Lines without a region were left out: {listing(unplaced)}.")
    return matches[best[0]]


def full_name(place: Place) -> str:
    return ", ".join(name.strip() for name in reversed(place) if name.strip())


def _match(place: Place, codes: Place, region: str | None) -> tuple[int, Place, Place] | None:
    """How well a row fits (0 is best), the place that fits, and the row's part of that place.

    A country comes before a province of the same name, and "Punjab, India" names a province.
    """
    place = tuple(name.strip() for name in place)
    countries = spellings(place[0])
    folded = (min(countries), *map(fold, place[1:]))
    if not region:
        return 0, folded[:1], place[1:]
    wanted = fold(region)
    for level in range(1, len(place) + 1):
        full = {fold(full_name(place[1:level])) + country for country in countries}
        if folded[level - 1] and wanted in {folded[level - 1], *full}:
            return level, folded[:level], place[level:]
    if wanted and wanted in map(fold, codes):
        return len(place) + 1, folded[:1], place[1:]
    return None
