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


def table(header: Sequence[str], rows: Iterable[Sequence[object]], numeric_from: int = 999) -> str:
    rule = ["---:" if column >= numeric_from else "---" for column in range(len(header))]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, rule, *rows])


def escape(text: str) -> str:
    """Text that Markdown shows as it is, on one line."""
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"([\\`*_\[\]|$~])", r"\\\1", text)


def prose(text: str) -> str:
    """A notebook's own words, safe in a table's cell. Its mathematics and code stay."""
    pieces = re.split(r"(\$[^$]+\$|`[^`]+`)", " ".join(text.split()))
    pieces[::2] = [re.sub(r"([*|<\[\]])", r"\\\1", piece) for piece in pieces[::2]]
    pieces[1::2] = [
        piece.replace("|", r"\|")
        if piece[0] == "`"
        else piece.replace(r"\|", r"\Vert{}").replace("|", r"\vert{}")
        for piece in pieces[1::2]
    ]
    return "".join(pieces)
