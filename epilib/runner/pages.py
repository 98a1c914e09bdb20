"""Markdown and executed notebooks as HTML that needs nothing from the network."""

import html
import re
from typing import Any

import mistune
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from epilib.runner.mathml import mathml
from epilib.runner.notebooks import Notebook
from epilib.runner.replication import MARK

STYLE = """
body { font: 17px/1.55 system-ui, sans-serif; color: #1f2328; background: #fff;
  max-width: 58rem; margin: 0 auto; padding: 1rem 1.2rem 4rem; overflow-wrap: break-word; }
h1, h2, h3 { line-height: 1.25; margin-top: 1.6em; }
h2 { border-bottom: 1px solid #d8dee4; padding-bottom: .25em; }
a { color: #0b5cad; }
nav { display: flex; flex-wrap: wrap; gap: .2rem 1.2rem; font-size: .85rem; }
img { max-width: 100%; height: auto; }
pre { font-size: .8rem; line-height: 1.4; overflow-x: auto; padding: .7rem; margin: .6rem 0; }
code { font-size: .88em; }
pre code { font-size: inherit; }
.highlight { background: #f6f8fa; border-radius: 6px; }
.output { overflow-x: auto; margin: .6rem 0; }
table { display: block; overflow-x: auto; border: 0; border-collapse: collapse;
  font-size: .85rem; margin: 1rem 0; }
th, td { border: 0; border-bottom: 1px solid #d8dee4; padding: .3rem .7rem; text-align: left; }
blockquote { border-left: 4px solid #d8dee4; margin-left: 0; padding-left: 1rem; }
summary { cursor: pointer; }
math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math",
  "DejaVu Math TeX Gyre", "Noto Sans Math", math; }
mtd { padding: .25em .5em; }
mtable[displaystyle] > mtr > mtd { padding: .25em 0; }
mtd[columnalign=left] { text-align: left; text-align: -webkit-left; }
mtd[columnalign=right] { text-align: right; text-align: -webkit-right; }
mtable[displaystyle] > mtr > mtd:nth-child(2n+3) { padding-left: 2em; }
[mathvariant^=bold] { font-weight: bold; }
.equation { display: flex; align-items: center; gap: 1rem; margin: .7rem 0; }
.equation > :first-child { flex: 1; overflow: auto hidden; padding: .3rem 0; }
.card { display: block; border: 1px solid #d8dee4; border-radius: 8px; margin: .8rem 0;
  padding: 0 1.2rem; text-decoration: none; font-weight: 600; }
.card:hover { background: #f6f8fa; }
"""
# Code and escaped signs are matched only so that a dollar inside them is passed over.
MATHEMATICS = re.compile(
    r"(?P<ticks>`+).+?(?P=ticks)|\\[\\$`]"
    r"|\$\$(?P<block>.+?)\$\$"
    r"|\$(?P<inline>(?:\\.|(?!\n\n)[^$\\])+)\$"
    r"|(?P<environment>\\begin\{(?P<name>[a-z]+\*?)\}.+?\\end\{(?P=name)\})",
    re.DOTALL,
)
_render = mistune.create_markdown(escape=False, plugins=["table", "strikethrough"])


def page(title: str, body: str) -> str:
    style = HtmlFormatter().get_style_defs(".highlight") + STYLE
    return (
        f'<!doctype html>\n<!-- {MARK} -->\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,"><title>{html.escape(title)}</title>\n'
        f"<style>{style}</style></head>\n<body>\n{body}\n</body></html>\n"
    )


def markdown(text: str) -> str:
    """Mathematics is lifted out first, as Jupyter does, so that Markdown leaves _ * and | alone."""
    formulas = []

    def lift(match: re.Match[str]) -> str:
        formulas.append(_formula(match))
        return match[0] if formulas[-1] == match[0] else f"\ue000{len(formulas) - 1}\ue001"

    rendered = str(_render(MATHEMATICS.sub(lift, text)))
    rendered = re.sub(r"<h([1-6])>(.*?)</h\1>", _anchored, rendered)
    return re.sub("\ue000([0-9]+)\ue001", lambda match: formulas[int(match[1])], rendered)


def _formula(match: re.Match[str]) -> str:
    if latex := match["block"] or match["environment"]:
        return mathml(latex, block=True)
    return mathml(match["inline"]) if match["inline"] else match[0]


def _anchored(heading: re.Match[str]) -> str:
    words = html.unescape(re.sub("<[^>]*>|\ue000[0-9]+\ue001", "", heading[2]))
    return f'<h{heading[1]} id="{anchor(words)}">{heading[2]}</h{heading[1]}>'


def anchor(heading: str) -> str:
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def notebook_body(notebook: Notebook) -> str:
    parts = []
    for cell in notebook.cells:
        if cell["cell_type"] == "markdown":
            parts.append(markdown(cell["source"]))
        elif cell["cell_type"] == "code":
            parts.append(highlight(cell["source"], PythonLexer(), HtmlFormatter()))
            parts += [f'<div class="output">{_output(one)}</div>' for one in cell["outputs"]]
    return "\n".join(parts)


def _output(output: dict[str, Any]) -> str:
    """The richest form of an output that a page without scripts can show."""
    data = output.get("data", {"text/plain": output.get("text", "")})
    text = {kind: "".join(value) for kind, value in data.items() if not kind.endswith("json")}
    for kind in ("image/png", "image/jpeg"):
        if kind in text:
            about = output.get("metadata", {}).get(kind, {})
            described = html.escape(about.get("alt") or text.get("text/plain", ""))
            size = f' width="{about["width"]}"' if "width" in about else ""
            return f'<img alt="{described}"{size} src="data:{kind};base64,{text[kind].strip()}">'
    if "image/svg+xml" in text:
        return text["image/svg+xml"]
    if "text/html" in text:
        return re.sub(r"(?<=>)[^<]*\$[^<]*(?=<)", _typeset, text["text/html"])
    if "text/markdown" in text:
        return markdown(text["text/markdown"])
    if "text/latex" in text:
        return markdown(re.sub(r"(?s)^\$\\displaystyle([^$]*)\$$", r"$$\1$$", text["text/latex"]))
    return f"<pre>{html.escape(text.get('text/plain', ''))}</pre>"


def _typeset(text: re.Match[str]) -> str:
    """Mathematics in the text between two HTML tags, such as a table's cell."""
    return re.sub(r"\$+([^$]+)\$+", lambda match: mathml(html.unescape(match[1])), text[0])
