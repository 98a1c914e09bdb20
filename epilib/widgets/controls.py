"""A panel's sliders and menus."""

import html
import math
import re
from collections.abc import Callable, Sequence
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

    `log` makes the slider logarithmic; otherwise it moves by `step`. `meaning`, `unit` and `symbol`
    word its label.

    >>> from epilib.papers.siqrv import SIQRV
    >>> from epilib.widgets import Control
    >>> Control(0.1, 2, log=True).start("beta", SIQRV)
    0.6
    >>> Control(choices=["euler", "rk4"], value="rk4").start("method", SIQRV)
    'rk4'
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
        """From a tenth of a parameter to ten times it, or to twice its size either side of zero.

        The second is for a parameter `name` that `model` lets be negative.

        >>> from epilib.papers.siqrv import SIQRV
        >>> from epilib.widgets import Control
        >>> control = Control.around("gamma", SIQRV)
        >>> control.low, control.high, control.log
        (0.025, 2.5, True)
        """
        value = model.parameters[name]
        if name in model.signed:
            reach = 2 * abs(value) or 1
            return cls(-reach, reach)
        return cls(value / 10, value * 10, log=True) if value else cls()

    def title(self, name: str) -> str:
        return self.symbol or symbol(name)

    def start(self, name: str, model: Model) -> Any:
        if self.value is None:
            return model.values[checks.known("parameter or state", name, model.values, "controls")]
        return self.value

    def widget(
        self, name: str, model: Model, tell: Callable[[str], None]
    ) -> tuple[ipywidgets.Widget, ipywidgets.Widget]:
        """The input, and the box that shows it under its label. `tell` shows a message."""
        value, layout = self.start(name, model), {"width": "185px"}
        if self.choices:
            choices = list(dict.fromkeys([*self.choices, value]))
            row = widget = ipywidgets.Dropdown(options=choices, value=value, layout=layout)
        else:
            low, high = min(self.low, value), max(self.high, value)
            widget = ipywidgets.BoundedFloatText(value, min=low, max=high)
            widget.close()  # it is never shown, so the browser need not hear of each move
            row = ipywidgets.HBox(
                [self._slider(widget, layout), _typed(widget, self.title(name), tell)]
            )
        meaning, unit = model.labels.get(name, ("", ""))
        meaning, unit = self.meaning or meaning, self.unit or unit
        words = html.escape(f"{meaning} ({unit})" if unit else meaning)
        label = ipywidgets.HTML(f"<b>{html.escape(self.title(name))}</b> {words}")
        box = ipywidgets.VBox([label, row], layout={"margin": "0 14px 0 0", "width": "280px"})
        return widget, box.add_class(f"epilib-control-{name}")

    def _slider(self, number: Any, layout: dict[str, str]) -> Any:
        """A slider for a number that is kept apart, since the browser rounds it to a whole step."""
        low, high, options = number.min, number.max, {"readout": False, "layout": layout}
        position: Callable[[float], float] = float
        if self.log and low > 0:
            position, ends = (
                math.log10,
                {"min": math.log10(low) - 1e-12, "max": math.log10(high) + 1e-12},
            )
            slider = ipywidgets.FloatLogSlider(number.value, step=0.01, **ends, **options)
        else:
            step = self.step or 10 ** math.floor(math.log10((high - low or 1) / 100))
            slider = ipywidgets.FloatSlider(number.value, min=low, max=high, step=step, **options)

        def moved(_: Any) -> None:
            if abs(position(slider.value) - position(number.value)) > 0.501 * slider.step:
                number.value = slider.value

        slider.observe(moved, "value")
        ipywidgets.dlink((number, "value"), (slider, "value"))
        return slider


def _typed(number: Any, title: str, tell: Callable[[str], None]) -> Any:
    """A box that shows and sets a number. The browser's own would read 0,3 as 0."""
    box = ipywidgets.Text(f"{number.value:.4g}", continuous_update=False, layout={"width": "84px"})

    def show(_: Any = None) -> None:
        box.value = f"{number.value:.4g}"

    def read(_: Any) -> None:
        text = box.value.strip().replace("−", "-")
        if text == f"{number.value:.4g}":
            return
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if number.min <= value <= number.max:
            number.value = value
        else:
            tell(f"{title} takes a number from {number.min:g} to {number.max:g}, not {text!r}.")
        show()

    number.observe(show, "value")
    box.observe(read, "value")
    return box
