"""``--html``: the report and the executed notebooks as a static site."""

import html
import os
import re
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from epilib.resources import DATA, ROOT
from epilib.runner.notebooks import FIGURES, NOTEBOOKS
from epilib.runner.outputs import output_folder, write
from epilib.runner.pages import anchor, markdown, notebook_body, page
from epilib.runner.replication import is_foreign, report
from epilib.runner.results import Results

INDEX = "index.html"


def check_folder(chosen: Path) -> Path:
    folder = output_folder(chosen)
    if is_foreign(folder / INDEX):
        raise ValueError(f"{folder / INDEX} is not ours to overwrite; choose another folder")
    return folder


def write_site(papers: list[Results], folder: Path) -> Path:
    """Write ``index.html``, a page a notebook and a folder of its files; return the first."""
    # Each file that a link can name, and its address in the site.
    addresses = {FIGURES / "README.md": INDEX}
    files: dict[Path, bytes | str] = {}
    for paper in papers:
        for path in (paper.notebook.path, NOTEBOOKS / paper.notebook.path.name):
            addresses[path] = f"{paper.name}.html"
        for path in paper.files:
            address = f"{paper.name}/{path.name}"
            addresses[path] = addresses[FIGURES / address] = address
            files[folder / address] = path.read_bytes()

    def relink(body: str, base: Path) -> str:
        def address(url: str) -> str | None:
            parts = urlsplit(html.unescape(url))
            if parts.scheme or not parts.path:
                return url
            path = Path(os.path.normpath(base / unquote(parts.path)))
            if path.is_relative_to(DATA) and path.is_file():
                addresses[path] = path.relative_to(ROOT).as_posix()
                files[folder / addresses[path]] = path.read_bytes()
            fragment = f"#{quote(anchor(unquote(parts.fragment)))}" if parts.fragment else ""
            return quote(addresses[path]) + fragment if path in addresses else None

        def link(match: re.Match[str]) -> str:
            # A link to a page that the site lacks, such as the manual, becomes plain text.
            url = address(match[1])
            return f'<a href="{url}"{match[2]}>{match[3]}</a>' if url else match[3]

        body = re.sub(r'(?s)<a href="([^"]*)"([^>]*)>(.*?)</a>', link, body)
        return re.sub(r'(?<=<img src=")[^"]*', lambda match: address(match[0]) or match[0], body)

    links = {INDEX: "Report"} | {f"{paper.name}.html": paper.name for paper in papers}
    menu = "".join(f'<a href="{quote(url)}">{html.escape(text)}</a>' for url, text in links.items())
    base = papers[0].folder.parent
    body = relink(markdown(report(papers, base)), base)
    files[folder / INDEX] = page("Replication report", f"<nav>{menu}</nav>\n{body}")
    for paper in papers:
        body = relink(notebook_body(paper.notebook), NOTEBOOKS)
        text = page(paper.notebook.title, f"<nav>{menu}</nav>\n{body}")
        files[folder / f"{paper.name}.html"] = text
    write(files)
    return folder / INDEX
