"""Read what a notebook's run left in its folder."""

import csv
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epilib.runner.record.filing import RECORD, read_record
from epilib.runner.running.notebooks import FIGURES, Notebook, papers


@dataclass(frozen=True)
class Results:
    """An executed notebook, and the folder that holds its figures, tables and claims."""

    notebook: Notebook
    folder: Path

    @property
    def name(self) -> str:
        return self.notebook.name

    @property
    def files(self) -> list[Path]:
        """All that the notebook wrote, less hidden files such as a file manager leaves."""
        others = (RECORD, self.notebook.path.name)
        found = [path for path in self.folder.glob("[!.]*") if path.name not in others]
        return sorted((path for path in found if path.is_file()), key=lambda path: path.name)

    @property
    def parameters(self) -> dict[str, Any]:
        return read_record(self.folder).get("parameters", {})

    @property
    def departure(self) -> str:
        """How the notebook's parameters cell had been edited, if it had."""
        return read_record(self.folder).get("departure", "")

    @property
    def captions(self) -> dict[str, str]:
        """The figures and tables, by file name without suffix, in reading order."""
        return {row["name"]: row["caption"] for row in self.rows("outputs.csv")}

    @property
    def verdicts(self) -> Counter[str]:
        return Counter(claim["verdict"] for claim in self.rows("claims.csv"))

    @property
    def findings(self) -> str:
        path = self.folder / "findings.md"
        return path.read_text(encoding="utf-8").strip() if path.is_file() else ""

    def rows(self, name: str) -> list[dict[str, str]]:
        """A CSV file's rows; none if the notebook wrote no such file."""
        if not (self.folder / name).is_file():
            return []
        with open(self.folder / name, encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file, restval=""))


def stored(notebook: Notebook) -> Results:
    return Results(Notebook(notebook.path), FIGURES / notebook.name)


def all_stored() -> list[Results]:
    return [results for results in map(stored, papers()) if results.folder.is_dir()]


def delivered(out: Path, name: str) -> Results:
    return Results(Notebook(out / name / f"{name}.ipynb"), out / name)


def all_delivered(out: Path) -> list[Results]:
    """Every notebook's results in an output folder, those of earlier runs too."""
    found = [delivered(out, record.parent.name) for record in sorted(out.glob(f"*/{RECORD}"))]
    return [results for results in found if results.notebook.path.is_file()]
