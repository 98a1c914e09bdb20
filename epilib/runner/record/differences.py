"""Compare regenerated outputs with the stored ones, for ``--check``."""

import base64
import csv
import math
from collections.abc import Callable, Iterator
from pathlib import Path

from epilib.runner.record.pictures import compare_pictures
from epilib.runner.record.results import Results
from epilib.runner.running.notebooks import Notebook

DEFAULT_RTOL = 1e-6


def differences(stored: Results, fresh: Results) -> Iterator[str]:
    """A sentence for each stored file or verdict that the fresh run does not bear out."""
    if any(map(lacks_outputs, stored.notebook.cells)):
        yield f"{stored.notebook.path.name}: it is stored without its outputs"
    if stored.notebook.departure:
        yield f"{stored.notebook.path.name}: {stored.notebook.departure}"
    old = {path.name: path for path in stored.files}
    new = {path.name: path for path in fresh.files}
    listed = {row["name"]: row.get("rtol") for row in stored.rows("outputs.csv")}

    def rtol(name: str) -> float:
        return float(listed.get(name) or DEFAULT_RTOL)

    for name in sorted(old.keys() | new.keys()):
        problem = None
        if name not in new:
            problem = "stored, but no longer written"
        elif name not in old:
            problem = "written, but not stored"
        elif name == "claims.csv" and (verdicts := list(_changed_verdicts(stored, fresh))):
            yield from verdicts
        elif name.endswith(".csv"):
            # Claims are rounded already, and a tolerance must not excuse a change to itself.
            exact = name in ("claims.csv", "outputs.csv")
            problem = compare_tables(old[name], new[name], 0 if exact else rtol(old[name].stem))
        elif name.endswith(".png"):
            pair = old[name].read_bytes(), new[name].read_bytes()
            problem = compare_pictures(*pair, rtol(old[name].stem))
        elif name == "findings.md" and stored.findings != fresh.findings:
            problem = "the text differs"
        if problem:
            yield f"{name}: {problem}"
    yield from _changed_pictures(stored.notebook, fresh.notebook, rtol)


def _changed_pictures(
    stored: Notebook, fresh: Notebook, rtol: Callable[[str], float]
) -> Iterator[str]:
    before, after = _shown(stored), _shown(fresh)
    for cell, number in sorted(before.keys() | after.keys()):
        problem: str | None = "it is not both stored and drawn"
        if (cell, number) in before and (cell, number) in after:
            (name, was), (_, now) = before[cell, number], after[cell, number]
            problem = compare_pictures(was, now, rtol(name))
        if problem:
            yield f"{stored.path.name}, picture {number} of cell {cell}: {problem}"


def _shown(notebook: Notebook) -> dict[tuple[int, int], tuple[str, bytes]]:
    """The name and bytes of each picture in a notebook, which is what its readers see."""
    pictures = {}
    for place, cell in enumerate(notebook.cells, 1):
        outputs = [output.get("data", {}) for output in cell.get("outputs", [])]
        for number, data in enumerate((one for one in outputs if "image/png" in one), 1):
            name = "".join(data.get("text/plain", "")).strip("<>")
            pictures[place, number] = name, base64.b64decode("".join(data["image/png"]) + "==")
    return pictures


def lacks_outputs(cell: dict) -> bool:
    """Whether a cell of code was stored unrun, or stripped."""
    is_code = cell["cell_type"] == "code" and bool(cell["source"].strip())
    return is_code and cell.get("execution_count") is None


def _changed_verdicts(stored: Results, fresh: Results) -> Iterator[str]:
    old = {claim.get("id"): claim.get("verdict") for claim in stored.rows("claims.csv")}
    new = {claim.get("id"): claim.get("verdict") for claim in fresh.rows("claims.csv")}
    for claim in old | new:
        before, after = old.get(claim, "absent"), new.get(claim, "absent")
        if before != after:
            yield f"claims.csv: the verdict on {claim} was {before} and is now {after}"


def compare_tables(stored: Path, fresh: Path, rtol: float) -> str | None:
    """How two CSV files differ, if they do.

    Text must be equal. A number may move by ``rtol * (|stored| + scale)``, where the scale is the
    largest magnitude in its column, so that rounding noise around zero passes.
    """
    (header, *old), (new_header, *new) = _read(stored), _read(fresh)
    if header != new_header:
        return f"the columns were {header} and are now {new_header}"
    if len(old) != len(new):
        return f"it had {len(old)} rows and now has {len(new)}"
    if any(len(row) != len(header) for row in old + new):
        return "its rows are not all as long as its header"
    # Rows with names of their own hold unlike quantities: a population must not excuse a rate.
    names = {row[0] for row in old if not math.isfinite(_number(row[0]))}
    largest_scale = 1.0 if len(names) == len(old) else math.inf
    wrong = []
    for column, title in enumerate(header):
        numbers = [_number(row[column]) for row in old]
        scale = min(max(map(abs, filter(math.isfinite, numbers)), default=0), largest_scale)
        for row, (before, after, number) in enumerate(zip(old, new, numbers, strict=True)):
            if before[column] == after[column]:
                continue
            gap = abs(_number(after[column]) - number)
            if not (math.isfinite(gap) and gap <= rtol * (abs(number) + scale)):
                wrong.append((row + 2, title, before[column], after[column]))
    if not wrong:
        return None
    line, title, was, now = min(wrong)
    return (
        f"row {line}, column {title!r} was {was!r} and is now {now!r} "
        f"(rtol {rtol:g}; values that differ: {len(wrong)})"
    )


def _read(path: Path) -> list[list[str]]:
    with open(path, encoding="utf-8-sig", errors="replace", newline="") as file:
        return [row for row in csv.reader(file) if row] or [[]]


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
