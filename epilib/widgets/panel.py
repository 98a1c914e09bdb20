"""The panel: controls, a picture and numbers, with scenarios to pin and save."""

import base64
import html
import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import ipywidgets
import numpy as np
import pandas as pd

from ..checks import Refusal
from ..model import Model
from ..report.text import rounded
from ..solvers.trajectories import simulate
from .controls import Control, symbol
from .numbers import thresholds
from .picture import Picture, Plot, View

Setting = dict[str, Any]


class Panel:
    """A live what-if panel; end a cell with it.

    With a model alone, each parameter gets a slider and the states are drawn over `times`.
    Otherwise `view(model, **other)` returns a `View` for the `plots`: controls named after the
    model's values are applied to the model, and the others are passed by name. The run of
    `paper` stays in the picture. `scenario` turns a setting into a scenario file's columns, where
    they are not the controls' own names.
    """

    def __init__(
        self,
        model: Model,
        controls: Mapping[str, Control] | None = None,
        view: Callable[..., View] | None = None,
        plots: Sequence[Plot] | None = None,
        *,
        times: Any = None,
        paper: Model | None = None,
        scenario: Callable[[Setting], Setting] | None = None,
    ) -> None:
        self.model, self._paper, self._scenario = model, paper or model, scenario or dict
        self._times = np.linspace(0, 100, 201) if times is None else times
        self._view = view or self._trajectory
        controls = controls or {name: Control.around(name, model) for name in model.parameters}
        self._start = {name: control.start(name, model) for name, control in controls.items()}
        printed = {
            name: control.start(name, self._paper) if control.paper is None else control.paper
            for name, control in controls.items()
        }
        self._reference = "the paper" if paper else "at the start", self._run(self._paper, printed)
        self._picture = Picture(plots or [Plot(f"time ({model.time_unit}s)", model.unit)])
        self._pins: dict[str, tuple[Setting, View]] = {}
        self._current: tuple[Setting, View] | None = None
        self._resetting = False

        built = {name: control.widget(name, model) for name, control in controls.items()}
        self.inputs = {name: widget for name, (widget, _) in built.items()}
        for widget in self.inputs.values():
            widget.observe(lambda _: None if self._resetting else self._update(), "value")
        self.image = ipywidgets.Image(format="png", layout={"max_width": "100%"})
        self.numbers, self.message = ipywidgets.HTML(), ipywidgets.HTML()
        self._name = ipywidgets.Text(
            placeholder="name for this scenario", layout={"width": "190px"}
        )
        actions: dict[str, Callable[[], Any]] = {
            "Pin": lambda: self.pin(self._name.value),
            "Save pinned": self.save,
            "Clear pins": self.clear,
            "Reset": self.reset,
        }
        buttons = [self._button(label, action) for label, action in actions.items()]
        wrapped = {"flex_flow": "row wrap"}
        self.widget = ipywidgets.VBox(
            [
                ipywidgets.HBox([box for _, box in built.values()], layout=wrapped),
                ipywidgets.HBox([self._name, *buttons], layout=wrapped),
                ipywidgets.Box([self.image.add_class("epilib-picture")]),
                self.message.add_class("epilib-message"),
                self.numbers.add_class("epilib-numbers"),
            ]
        ).add_class("epilib-panel")
        self._draw(self._reference[1])
        self._update()

    def pin(self, name: str = "") -> None:
        """Keep the current setting in the picture, beside the next."""
        if self._current is None:
            raise Refusal("This setting gave no result, so it cannot be pinned.")
        taken = {key.casefold() for key in (*self._pins, "now", self._reference[0])}
        numbered = (f"pin {i}" for i in itertools.count(1))
        name = name.strip() or next(key for key in numbered if key not in taken)
        if name.casefold() in taken:
            raise Refusal(f"The name {name!r} is in use; choose another.")
        self._pins[name], self._name.value = self._current, ""
        self._update()

    def clear(self) -> None:
        self._pins.clear()
        self._update()

    def reset(self) -> None:
        """Put every control back where it began."""
        self._resetting = True
        for name, value in self._start.items():
            self.inputs[name].value = value
        self._resetting = False
        self._update()

    def save(self, file: str | Path = "scenarios.csv") -> Path:
        """Write the pinned settings as a scenario file. An existing file is never replaced."""
        if not self._pins:
            raise Refusal("Pin a scenario first.")
        paper = self._paper.parameters
        edited = {k: v for k, v in self.model.parameters.items() if v != paper.get(k)}
        edited |= self.model.declaration["changes"]
        rows = [{"name": k} | edited | self._scenario(dict(s)) for k, (s, _) in self._pins.items()]
        text = pd.DataFrame(rows, dtype=object).to_csv(index=False, lineterminator="\n").encode()
        first = Path(file)
        others = (first.with_stem(f"{first.stem}-{i}") for i in itertools.count(2))
        path = next(p for p in itertools.chain([first], others) if not p.exists())
        link = f"data:text/csv;base64,{base64.b64encode(text).decode()}"
        offer = f'<a download="{html.escape(path.name)}" href="{link}"><u>Download it</u></a>.'
        try:
            path.write_bytes(text)
            self.message.value = f"Saved as {html.escape(str(path))}, for --scenarios. {offer}"
        except OSError as error:
            self.message.value = f"Could not save the file: {html.escape(str(error))}. {offer}"
        return path

    def _trajectory(self, model: Model) -> View:
        run, numbers = simulate(model, self._times), {}
        if model.infected:
            ill = run[list(model.infected)].sum(axis=1)
            numbers = {"peak infected": ill.max(), "time of the peak": ill.idxmax()}
            numbers |= thresholds(model, run)
        return View([run.rename(columns=symbol)], numbers)

    def _run(self, model: Model, setting: Setting) -> View:
        own = {k: v for k, v in setting.items() if k in model.values}
        return self._view(model.with_values(**own), **{k: setting[k] for k in setting.keys() - own})

    def _update(self) -> None:
        setting = {name: widget.value for name, widget in self.inputs.items()}
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                view = self._run(self.model, setting)
                self._draw(view)
            self._current = setting, view
            self._tell(" ".join(dict.fromkeys(str(warning.message) for warning in caught)))
        except (ValueError, ArithmeticError) as error:
            self._current = None
            self._tell(f"{error} The picture shows the last setting that worked.")

    def _draw(self, now: View) -> None:
        pinned = {name: view for name, (_, view) in self._pins.items()}
        self.image.value = self._picture.draw(self._reference, pinned, now)
        views = dict([self._reference]) | pinned | {"now": now}
        self._table = pd.DataFrame(
            [{k: rounded(v, 4) for k, v in view.numbers.items()} for view in views.values()], views
        )
        table = self._table.to_html(border=0, na_rep="")
        self.numbers.value = table.replace("<th>", '<th style="padding:0 1em">').replace(
            "<td>", '<td style="padding:0 1em;text-align:right">'
        )

    def _tell(self, sentence: str) -> None:
        self.message.value = f'<span style="color:#B34700">{html.escape(sentence)}&nbsp;</span>'

    def _button(self, label: str, action: Callable[[], Any]) -> ipywidgets.Button:
        def act(_: Any) -> None:
            try:
                action()
            except ValueError as error:
                self._tell(str(error))

        button = ipywidgets.Button(description=label, layout={"width": "auto"})
        button.on_click(act)
        return button

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """The live widget, and for a reader without a kernel its picture and numbers."""
        picture = base64.b64encode(self.image.value).decode()
        still = {"image/png": picture, "text/plain": self._table.to_string()}
        return self.widget._repr_mimebundle_(**options) | still
