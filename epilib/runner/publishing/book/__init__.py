"""``--html``: the report, the notebooks and the manual as one book, built by Sphinx."""

import base64
import re
import subprocess
import sys
import tempfile
from html import escape
from importlib import resources
from pathlib import Path

from epilib.files import write
from epilib.runner.publishing.book.sources import PLOTLY, gather
from epilib.runner.publishing.replication import is_foreign
from epilib.runner.record.filing import output_folder
from epilib.runner.record.results import Results
from epilib.runner.running.processes import environment

INDEX = "index.html"
SOURCE = re.compile(rb'href="[./]*_sources/[^"]*\.ipynb"\s+target="_blank"')


def check_folder(chosen: Path) -> Path:
    folder = output_folder(chosen)
    if is_foreign(folder / INDEX):
        raise ValueError(f"{folder / INDEX} is not ours to overwrite; choose another folder")
    return folder


def write_book(
    papers: list[Results], homes: dict[str, Path], folder: Path, workers: int | None
) -> Path:
    """Build the book aside, move it into the folder, and return its first page."""
    with tempfile.TemporaryDirectory(prefix="epilib-") as scratch:
        source, built = Path(scratch, "source"), Path(scratch, "built")
        downloads = gather(papers, homes, source, workers)
        command = [sys.executable, "-P", "-X", "utf8", "-m", "sphinx", "--quiet", "--no-color"]
        command += ["--conf-dir", str(Path(__file__).parent), "-d", str(Path(scratch, "trees"))]
        done = subprocess.run(
            [*command, source, built], env=environment(), capture_output=True, encoding="utf-8"
        )
        print(done.stderr.replace(str(source), "."), end="", file=sys.stderr)
        if done.returncode:
            raise OSError("Sphinx could not build the book; see above")
        pages = [path for path in built.rglob("[!.]*") if path.is_file()]
        files = {folder / path.relative_to(built): path.read_bytes() for path in pages}
    files[folder / PLOTLY] = (resources.files("plotly") / "package_data/plotly.min.js").read_bytes()
    # A reader downloads the notebook itself, not the copy that we dressed for the book. From a
    # folder, a browser would show a linked file and not save it, so the link holds the notebook.
    for name, content in downloads.items():
        page, held = (folder / name).with_suffix(".html"), base64.b64encode(content).decode()
        link = f'href="data:application/x-ipynb+json;base64,{held}" download="{escape(Path(name).name)}"'
        files[page] = link.encode().join(SOURCE.split(files[page]))
        files[folder / "_sources" / name] = content
    write(files)
    return folder / INDEX
