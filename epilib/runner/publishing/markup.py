"""Tables, links and safe text in Markdown."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from urllib.parse import quote


def link(text: str, path: Path, base: Path, section: str = "") -> str:
    """A link as seen from the folder `base`. A `section` is a heading, named as Jupyter names it."""
    anchor = "#" + quote(section.replace(" ", "-"), safe=",:") if section else ""
    return f"[{text}]({quote(Path(os.path.relpath(path, base)).as_posix())}{anchor})"


def table(header: Sequence[str], rows: Iterable[Sequence[object]], numeric: bool = False) -> str:
    """If it is `numeric`, all columns but the first are set to the right."""
    rule = ["---", *["---:" if numeric else "---"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, rule, *rows])


def escape(text: str) -> str:
    """Text that Markdown shows as it is, on one line."""
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"([\\`*_\[\]|$~])", r"\\\1", text)


def prose(text: str) -> str:
    """A notebook's own words, safe in a table's cell. Its mathematics and code stay."""
    safe = ""
    for place, piece in enumerate(re.split(r"(\$[^$]+\$|`[^`]+`)", " ".join(text.split()))):
        if place % 2 == 0:  # words, between the pieces that the pattern captures
            safe += re.sub(r"([*|<\[\]])", r"\\\1", piece)
        elif piece.startswith("`"):
            safe += piece.replace("|", r"\|")
        else:
            safe += piece.replace(r"\|", r"\Vert{}").replace("|", r"\vert{}")
    return safe
