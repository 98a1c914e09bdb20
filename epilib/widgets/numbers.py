"""The reproduction numbers that a panel shows."""

import warnings
from typing import Any

import pandas as pd

from ..analysis.effective import effective_reproduction_number
from ..analysis.reproduction import threshold
from ..checks import Caveat, Refusal
from ..model import Model


def thresholds(model: Model, run: pd.DataFrame) -> dict[str, Any]:
    """R₀, and R at both ends of a run. A run is still worth seeing if either is refused."""
    numbers: dict[str, Any] = dict.fromkeys(["R₀", "R at the start", "R at the end"], "undefined")
    try:
        ends = effective_reproduction_number(model, run.iloc[[0, -1]])
        numbers["R at the start"], numbers["R at the end"] = ends
        numbers["R₀"] = threshold(model).r0
    except Refusal as refusal:
        warnings.warn(str(refusal), Caveat, stacklevel=2)
    return numbers
