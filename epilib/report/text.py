"""Sentences, formulas and tables as a notebook shows them.

Each carries its full text as plain text too, since that is what nbval compares.
"""

import contextlib
import json
import math
import textwrap
import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd
from IPython import get_ipython
from IPython.display import display

from ..checks import Refusal
from ..model import Model
from ..typeset import aligned, latex, model_latex


def say(text: str, **metadata: str) -> None:
    """Show Markdown, such as a sentence that quotes computed numbers."""
    text = textwrap.dedent(text).strip()
    display({"text/markdown": text, "text/plain": text}, raw=True, metadata=metadata)


@contextlib.contextmanager
def in_words(needed: bool = False) -> Iterator[None]:
    """Show epilib's warnings, and its refusal of a step, as sentences, so a notebook goes on.

    A step that is `needed` stops the notebook when it is refused.
    """
    refusals = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield
        except Refusal as error:
            if needed:
                raise
            refusals.append(f"Left out: {error}")
    for sentence in dict.fromkeys([*(str(warning.message) for warning in caught), *refusals]):
        _note(sentence)


def warn_in_words() -> None:
    """In a notebook, show each of epilib's warnings as a sentence, without its file and line."""
    show_other = warnings.showwarning
    if get_ipython() is None or show_other.__module__ == __name__:
        return

    def show_warning(message: Any, category: type[Warning], *rest: Any, **more: Any) -> None:
        if category.__module__.startswith("epilib."):
            _note(str(message))
        else:
            show_other(message, category, *rest, **more)

    warnings.showwarning = show_warning


def _note(sentence: str) -> None:
    say("> " + sentence.replace("*", r"\*").replace("<", r"\<"))


def rounded(value: Any, digits: int = 5) -> str:
    """A value as text, to `digits` significant figures; whole numbers stay whole."""
    if isinstance(value, complex):
        imaginary = f" {'+-'[value.imag < 0]} {rounded(abs(value.imag), digits)}i"
        return rounded(value.real, digits) + (imaginary if value.imag else "")
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return ""
    if value.is_integer() and abs(value) < 1e12:
        return f"{value + 0.0:,.0f}"
    value = float(f"{value:.{digits}g}") + 0.0
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:,.{digits}g}"


def as_text(table: pd.DataFrame | pd.Series, digits: int) -> pd.DataFrame:
    frame = pd.DataFrame(table).astype(object).map(rounded, digits=digits)
    return frame.rename(index=lambda label: rounded(label, 8))


def has_index(frame: pd.DataFrame) -> bool:
    """Whether the index says more than the row's number."""
    return any(frame.index.names) or frame.index.dtype.kind not in "iu"


def show(table: pd.DataFrame | pd.Series, digits: int = 5) -> None:
    """Show a table whole, rounded so that it reads the same on another processor."""
    frame, index = as_text(table, digits), has_index(pd.DataFrame(table))
    with pd.option_context("display.max_colwidth", None):
        html = "".join(line.strip() for line in frame.to_html(index=index, border=0).splitlines())
    display(
        {"text/html": html, "text/plain": frame.to_csv(sep="\t", index=index, lineterminator="\n")},
        raw=True,
    )
    for note in table.attrs.get("notes", []):
        say(f"*{note}*")


def equation(left: Any, right: Any = None, wrap: bool = False) -> None:
    """Show "left = right", or a line for each item of a mapping. `wrap` gives a term a line."""
    if wrap:
        terms = map(latex, right.as_ordered_terms())
        first, *rest = (term if term.startswith("-") else f"+ {term}" for term in terms)
        right = " \\\\\n&\\quad ".join([first.removeprefix("+ "), *rest])
    say(f"$$\n{aligned(*(left.items() if right is None else [(left, right)]))}\n$$")


def equations(model: Model) -> None:
    """Show a model's equations, from its declaration."""
    say(f"$$\n{model_latex(model)}\n$$")


def declaration(model: Model) -> None:
    """Show the Python that declares a model. Its labels are left out."""
    parts = model.declaration
    lines = [f"    {_python(parts.pop('name'))},"]
    usual = {"unit": "people", "time_unit": "day", "labels": parts["labels"]}
    for name, value in parts.items():
        if not value or value == usual.get(name):
            continue
        if isinstance(value, str):
            lines.append(f"    {name}={_python(value)},")
            continue
        if isinstance(value, dict):
            (left, right), items = "{}", [f"{_python(k)}: {_python(v)}" for k, v in value.items()]
        else:
            (left, right), items = "[]", [_python(item) for item in value]
        if len(short := f"    {name}={left}{', '.join(items)}{right},") <= 90:
            lines.append(short)
        else:
            lines += [
                f"    {name}={left}",
                *(f"        {item}," for item in items),
                f"    {right},",
            ]
    say("\n".join(["```python", "epilib.Model(", *lines, ")", "```"]))


def _python(value: str | float) -> str:
    return json.dumps(value, ensure_ascii=False).removesuffix(".0")


def parameter_table(model: Model) -> pd.DataFrame:
    """Each parameter's meaning, unit and value."""
    rows = {k: (*model.labels.get(k, ("", "")), v) for k, v in model.parameters.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["meaning", "unit", "value"])
    return table.rename_axis("parameter")
