"""Find the rows of one region, by its name, its code or the name of a province."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from epilib.cases import names
from epilib.cases.names import fold, listing, spellings, suggest
from epilib.cases.source import Row
from epilib.checks import Refusal

Place = tuple[str, ...]  # from the largest division to the smallest


class Match(NamedTuple):
    """How a row fits the region that is wanted."""

    rank: int  # the lower, the better
    place: Place  # the place that fits, folded
    part: Place  # the row's part of that place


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
    seen: dict[Place, Match | None] = {}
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
    best_rank = min(rank for rank, _ in matches)
    best = {key: match for key, match in seen.items() if match and match.rank == best_rank}
    # Each place that fits, as the file spells it.
    spelt = {match.place: key[: len(match.place)] for key, match in best.items()}
    if len(spelt) > 1:
        choices = listing(map(full_name, spelt.values()))
        cause = f"{region!r} fits" if region else "The file has"
        raise Refusal(f"{cause} {len(spelt)} regions: {choices}. Choose one with region=....")
    if region:
        countries = dict.fromkeys(key[0].strip() for key in best)
        other_names = spellings(region) - {fold(region)}
        if other := [name for name in countries if fold(name) in other_names]:
            notes.append(f"The rows labelled {listing(other)} were taken for {region!r}.")
    if unplaced:
        notes.append(f"Lines without a region were left out: {listing(unplaced)}.")
    [place] = spelt
    return matches[best_rank, place]


def full_name(place: Place) -> str:
    return ", ".join(name.strip() for name in reversed(place) if name.strip())


def _match(place: Place, codes: Place, region: str | None) -> Match | None:
    """A country comes before a province of the same name, and "Punjab, India" names a province."""
    place = tuple(name.strip() for name in place)
    countries = spellings(place[0])
    folded = (min(countries), *map(fold, place[1:]))
    if not region:
        return Match(0, folded[:1], place[1:])
    wanted = fold(region)
    for level in range(1, len(place) + 1):
        full = {fold(full_name(place[1:level])) + country for country in countries}
        if folded[level - 1] and wanted in {folded[level - 1], *full}:
            return Match(level, folded[:level], place[level:])
    if wanted and wanted in map(fold, codes):
        return Match(len(place) + 1, folded[:1], place[1:])
    return None
