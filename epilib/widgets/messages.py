"""Messages for someone who has the panel's controls, and none of the solver's arguments."""

import re

import pandas as pd

from ..model import Model
from ..solvers.status import NegativeStateWarning, SolverError
from .controls import symbol
from .view import View

UNREAL = "No population does that, so distrust this run, and move the last control back."


def on_screen(problem: Exception | str) -> str:
    """The first sentence says what happened. A solver's advice after it is for programmers."""
    text = str(problem)
    first = re.split(r"(?<=\.) (?=[A-Z])", text)[0]
    if isinstance(problem, NegativeStateWarning):
        return f"{first} {UNREAL}"
    if isinstance(problem, SolverError):
        first = re.sub("could not advance.*", "grew without bound, or divided by zero.", first)
        return f"{first} Move the last control back, or press Reset."
    return first if re.search(r"\b(atol|rtol|history|infections)\b", text[len(first) :]) else text


def below_zero(model: Model, view: View) -> list[str]:
    """A sentence if a class is drawn below zero, even where the view allowed it."""
    classes = {*model.states, *map(symbol, model.states)}
    for data in view.curves:
        for name, curve in data.items() if isinstance(data, pd.DataFrame) else [(data.name, data)]:
            if name in classes and curve.min() < -1e-6 * curve.abs().max():
                return [f"{name} falls to {curve.min():.4g}. {UNREAL}"]
    return []
