"""Move a finished job's files to where they belong, touching only what changed."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from epilib.files import write
from epilib.resources import INSTALLED, ROOT
from epilib.runner.running.notebooks import FIGURES, Notebook

RECORD = "run.json"


def output_folder(chosen: Path | None) -> Path:
    """The folder for all that is not a stored output, checked before anything runs."""
    folder = (chosen or (Path.cwd() if INSTALLED else ROOT) / "runs").expanduser().resolve()
    if folder.is_relative_to(FIGURES.resolve()):
        raise ValueError(f"{FIGURES} holds the stored outputs; choose another folder")
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if not nearest.is_dir():
        raise ValueError(f"cannot write to {folder}: {nearest} is a file")
    if not os.access(nearest, os.W_OK):
        raise ValueError(f"cannot write to {folder}: permission denied")
    return folder


def store(notebook: Notebook, files: dict[str, bytes]) -> bool:
    """Replace a paper's stored outputs. False if the notebook was edited meanwhile, and kept."""
    folder = FIGURES / notebook.name
    targets = {folder / name: data for name, data in files.items()}
    executed = targets.pop(folder / notebook.path.name)
    unedited = notebook.path.is_file() and notebook.path.read_bytes() == notebook.content
    earlier = [path for kind in ("figure", "table", "extra") for path in folder.glob(f"{kind}_*.*")]
    if unedited:
        targets[notebook.path] = executed
    write(dict.fromkeys(earlier) | targets)  # None removes a file that is no longer made
    return unedited


def deliver(folder: Path, files: dict[str, bytes], **facts: Any) -> None:
    """Write into a folder that may hold the user's files too.

    A record lists what we wrote. The next run removes a file that it no longer makes only if the
    file is in the record and still as we left it.
    """
    record = facts | {"files": {name: digest(data) for name, data in files.items()}}
    text = json.dumps(record, indent=1, ensure_ascii=False) + "\n"
    contents = dict.fromkeys(intact(folder)) | files | {RECORD: text}
    write({folder / name: content for name, content in contents.items()})


def read_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) and isinstance(record.get("files"), dict) else {}


def intact(folder: Path) -> list[str]:
    """The recorded files that are still as they were written."""
    recorded = read_record(folder).get("files", {})
    present = [path for path in folder.glob("*") if path.name in recorded and path.is_file()]
    return [path.name for path in present if digest(path.read_bytes()) == recorded[path.name]]


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
