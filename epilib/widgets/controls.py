"""A panel's sliders and menus."""

import html
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import ipywidgets
from sympy.printing.pretty.pretty_symbology import pretty_symbol

from .. import checks
from ..model import Model


def symbol(name: str) -> str:
    """A name as it is written: eps_1 is ε₁."""
    return pretty_symbol(re.sub(r"^eps(?=_|\d|$)", "epsilon", name))


@dataclass(frozen=True)
class Control:
    """A slider from `low` to `high`, or a menu of `choices`.

    A control named after a parameter or state takes its value, meaning and unit from the model.
    Any other needs a `value`, and its `paper` value if that differs.
    """

    low: float = 0.0
    high: float = 1.0
    log: bool = False
    step: float | None = None
    choices: Sequence[Any] = ()
    value: Any = None
    paper: Any = None
    meaning: str = ""
    unit: str = ""
    symbol: str = ""

    @classmethod
    def around(cls, name: str, model: Model) -> "Control":
        """From a tenth of a parameter to ten times it, or to twice its size either side of zero."""
        value = model.parameters[name]
        if name in model.signed:
            reach = 2 * abs(value) or 1
            return cls(-reach, reach)
        return cls(value / 10, value * 10, log=True) if value else cls()

    def start(self, name: str, model: Model) -> Any:
        if self.value is None:
            return model.values[checks.known("parameter or state", name, model.values, "controls")]
        return self.value

    def widget(self, name: str, model: Model) -> tuple[ipywidgets.Widget, ipywidgets.Widget]:
        """The input, and the box that holds it under its label."""
        value, layout = self.start(name, model), {"width": "275px"}
        if self.choices:
            choices = list(dict.fromkeys([*self.choices, value]))
            widget = ipywidgets.Dropdown(options=choices, value=value, layout=layout)
        else:
            low, high = min(self.low, value), max(self.high, value)
            options = {"continuous_update": False, "readout_format": ".4g", "layout": layout}
            if self.log and low > 0:
                ends = {"min": math.log10(low) - 1e-12, "max": math.log10(high) + 1e-12}
                widget = ipywidgets.FloatLogSlider(value, step=0.01, **ends, **options)
            else:
                step = self.step or 10 ** math.floor(math.log10((high - low or 1) / 100))
                widget = ipywidgets.FloatSlider(value, min=low, max=high, step=step, **options)
        meaning, unit = model.labels.get(name, ("", ""))
        meaning, unit = self.meaning or meaning, self.unit or unit
        words = html.escape(f"{meaning} ({unit})" if unit else meaning)
        label = ipywidgets.HTML(f"<b>{html.escape(self.symbol or symbol(name))}</b> {words}")
        box = ipywidgets.VBox([label, widget], layout={"margin": "0 14px 0 0"})
        return widget, box.add_class(f"epilib-control-{name}")
