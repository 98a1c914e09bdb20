"""Run the panels for the book, where a slider replays curves that were computed ahead.

The curves are not stored with the notebooks, since they would double the repository.
"""

import json
import sys
from typing import Any

from epilib.runner.record.results import Results
from epilib.runner.running.jobs import Job, Result, run_here
from epilib.runner.running.notebooks import Notebook

Cells = list[dict[str, Any]]
ASK = "import epilib.widgets\nepilib.widgets.Panel.replayed = True"


def run_panels(
    papers: list[Results], templates: list[Notebook], workers: int | None
) -> dict[Notebook, Cells]:
    """Each notebook's cells, with replays for its panels. A template has no outputs, so all of it runs."""
    shown = {paper.notebook: list(paper.notebook.cells) for paper in papers}
    jobs = []
    for paper in papers:
        if any("Panel" in cell["source"] for cell in paper.notebook.tagged("dashboard")):
            needed = paper.notebook.tagged("parameters") + paper.notebook.tagged("dashboard")
            jobs.append(Job(paper.name, _asking(paper.notebook, needed), paper.parameters))
    for template in templates:
        shown[template] = list(template.cells)
        jobs.append(Job(template.name, _asking(template, template.cells)))

    def finished(job: Job, result: Result) -> None:
        if result.error:
            print(f"WARNING: for the book, {job.label} {result.error}", file=sys.stderr)
            return
        executed = json.loads(result.files[job.notebook.path.name])["cells"]
        outputs = {"".join(cell["source"]): cell.get("outputs") for cell in executed}
        cells = shown[job.notebook]
        for place, cell in enumerate(cells):
            fresh = outputs.get(cell["source"]) or []
            has_replay = any(output.get("metadata", {}).get("replay") for output in fresh)
            if fresh and (has_replay or job.notebook in templates):
                cells[place] = cell | {"outputs": fresh}

    if jobs:
        run_here(jobs, workers, finished)
    return shown


def _asking(notebook: Notebook, cells: Cells) -> Notebook:
    """The notebook with these cells alone, after one that asks each panel for its replay."""
    kept = [cell for cell in notebook.cells if cell in cells]
    return notebook.with_cells([{"cell_type": "code", "source": ASK}, *kept])
