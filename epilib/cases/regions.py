"""Find the rows of one region, by its name, its code or the name of a province."""

from collections.abc import Callable, Iterator

from epilib.cases import names
from epilib.cases.names import fold, listing, suggest
from epilib.cases.source import Row

from ..checks import Refusal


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
) -> list[tuple[int, str, list[str]]]:
    """Return the line, the part of the region and the kept cells of each row in the region."""
    if not places:
        if region:
            raise Refusal("The file has no column of regions, so leave out region=....")
        return [(line, "", keep(cells)) for line, cells in rows]

    labels = places + [i for i, name in enumerate(header) if fold(name) in names.CODES]
    depth = len(places)
    seen: dict[tuple[str, ...], tuple[int, tuple[str, ...], str] | None] = {}
    matches: dict[tuple[int, tuple[str, ...]], list[tuple[int, str, list[str]]]] = {}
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
        choices = listing(_full_name(spelt[found][: len(found[1])]) for found in best)
        cause = f"{region!r} fits" if region else "The file has"
        raise Refusal(f"{cause} {len(best)} regions: {choices}. Choose one with region=....")
    if unplaced:
        notes.append(f"Lines without a region were left out: {listing(unplaced)}.")
    return matches[best[0]]


def _full_name(place: tuple[str, ...]) -> str:
    return ", ".join(name.strip() for name in reversed(place) if name.strip())


def _match(
    place: tuple[str, ...], codes: tuple[str, ...], region: str | None
) -> tuple[int, tuple[str, ...], str] | None:
    """How well a row fits (0 is best), the place that fits, and the row's part of that place.

    A country comes before a province of the same name, and "Punjab, India" names a province.
    """
    folded = tuple(map(fold, place))
    if not region:
        return 0, folded[:1], _full_name(place[1:])
    wanted = fold(region)
    for level in range(1, len(place) + 1):
        if folded[level - 1] and wanted in (folded[level - 1], fold(_full_name(place[:level]))):
            return level, folded[:level], _full_name(place[level:])
    if wanted and wanted in map(fold, codes):
        return len(place) + 1, folded[:1], _full_name(place[1:])
    return None
