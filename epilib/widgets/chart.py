"""A panel's live plots, which Plotly draws in the browser from the numbers alone."""

import html
import os
from collections.abc import Sequence
from typing import Any

import ipywidgets
import numpy as np

from .artists import Drawing, Sketch, Spec
from .view import Plot, Scenario

HEIGHT, GAP, LEGEND = 190, 55, 60  # pixels: of a plot, between two, and above them all
TOOLBAR = 26
# As shares of an axis: the room that Plotly leaves beyond a curve, the room that we add above a
# rising one, and how much may stand empty.
MARGIN, HEADROOM, SLACK = 0.045, 0.2, 0.25
CONFIG = {
    "responsive": True,
    "displaylogo": False,
    "showSendToCloud": False,
    "displayModeBar": True,
    "doubleClick": "autosize",
}
BLANK: Spec = {
    "x": np.empty(0), "y": np.empty(0), "xaxis": "x", "yaxis": "y", "name": "", "mode": "lines",
    "legendgroup": "", "showlegend": False, "line": {}, "marker": {}, "fill": "none",
    "fillcolor": "rgba(0,0,0,0)", "hoverinfo": "x+y+name",
}  # fmt: skip


def same(a: Any, b: Any) -> bool:
    return a is b or (np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b)


def suffix(plot: int) -> str:
    """Plotly calls its axes y, y2, y3 and so on."""
    return str(plot + 1) if plot else ""


def _numbers(values: Any) -> np.ndarray:
    """Plotly's widget sends only plain floats in binary; dates and words go as text."""
    values = np.asarray(values)
    return (
        values.astype(float) if values.dtype.kind in "iufb" else values.astype(str).astype(object)
    )


def _key(name: str) -> Spec:
    return {"name": name, "legendgroup": name, "showlegend": bool(name)}


def _list_once(traces: list[Spec]) -> None:
    """Leave one key in the legend for each group."""
    listed = set()
    for trace in traces:
        if trace["legendgroup"] in listed:
            trace["showlegend"] = False
        elif trace["showlegend"]:
            listed.add(trace["legendgroup"])


class Chart:
    """The plots stand one above the other, so they are as wide as a phone allows."""

    def __init__(self, plots: Sequence[Plot]) -> None:
        self.plots, self.sketches = plots, [Sketch(plot.backdrop) for plot in plots]
        self.logarithmic = [sketch.ax.get_yscale() == "log" for sketch in self.sketches]
        # The runner keeps only the still picture, so it need not wait for Plotly.
        self._live = not os.environ.get("EPILIB_OUT")
        self.widget = ipywidgets.VBox(layout={"flex": "100 1 710px", "min_width": "0"})
        self.widget.add_class("epilib-picture")
        self.figure: Any = None
        self.lost = False
        self.traces: list[Spec] = []
        self._overlay: Spec = {}
        self._fitted = np.empty(0)  # the curves' extent when the axes were last fitted to them

    def _axes(self) -> Spec:
        count = len(self.plots)
        inner = count * HEIGHT + (count - 1) * GAP
        height = inner + LEGEND + GAP
        layout: Spec = {
            "template": {},
            "autosize": True,
            "height": height,
            "margin": {"l": 60, "r": 10, "t": LEGEND, "b": GAP},
            # Below the toolbar, however many rows a narrow screen makes of it.
            "legend": {"orientation": "h", "font": {"size": 11}, "x": 0}
            | {"yref": "container", "y": 1 - TOOLBAR / height, "yanchor": "top"},
            "modebar": {"remove": ["select", "lasso", "zoomin", "zoomout", "resetscale"]},
            "hoverlabel": {"namelength": -1},
        }
        for i, (plot, sketch) in enumerate(zip(self.plots, self.sketches, strict=True)):
            top, n = 1 - i * (HEIGHT + GAP) / inner, i + 1
            common = {"exponentformat": "SI", "minexponent": 4, "showline": True, "zeroline": False}
            layout[f"xaxis{n}"] = common | {
                "anchor": f"y{n}",
                "title": {"text": plot.xlabel, "standoff": 6},
            }
            layout[f"yaxis{n}"] = common | {
                "anchor": f"x{n}",
                "title": {"text": plot.ylabel, "standoff": 6},
            }
            layout[f"xaxis{n}"]["type"] = "log" if sketch.ax.get_xscale() == "log" else "-"
            layout[f"yaxis{n}"]["type"] = "log" if self.logarithmic[i] else "linear"
            layout[f"yaxis{n}"]["domain"] = [max(top - HEIGHT / inner, 0), top]
            for axis in "xy":
                if ends := self._limits(i, axis):
                    layout[f"{axis}axis{n}"]["range"] = ends
        return layout

    @property
    def layout(self) -> Spec:
        return self._axes() | self._overlay

    def set_scale(self, plot: int, logarithmic: bool) -> None:
        self.logarithmic[plot] = logarithmic
        scale = {f"yaxis{suffix(plot)}.type": "log" if logarithmic else "linear"}
        self._fit_anew(scale | self._unzoomed(plot, "y"))

    def unzoom(self) -> None:
        layout: Spec = {}
        for plot in range(len(self.plots)):
            layout |= self._unzoomed(plot, "x") | self._unzoomed(plot, "y")
        self._fit_anew(layout)

    def _limits(self, plot: int, axis: str) -> list[float] | None:
        """What the backdrop has set, unless the reader has changed the scale since."""
        sketch = self.sketches[plot]
        if axis == "y" and self.logarithmic[plot] != (sketch.ax.get_yscale() == "log"):
            return None
        return sketch.limits.get(axis)

    def _unzoomed(self, plot: int, axis: str) -> Spec:
        name = f"{axis}axis{suffix(plot)}"
        if ends := self._limits(plot, axis):
            return {f"{name}.autorange": False, f"{name}.range": ends}
        return {f"{name}.autorange": True}

    def _fit_anew(self, layout: Spec | None = None) -> None:
        """Fit the axes to the curves that are in sight, with no room to spare."""
        if self._live:
            self._fitted = self._extent(self.traces)
            self.figure.change({}, (layout or {}) | self._refit(self._fitted), [], False)

    def _curves(self, scenario: Scenario, plot: int) -> Drawing:
        """A click on a key hides a class, or a scenario where a plot has just one curve."""
        drawing, own = Drawing(), html.escape(scenario.name)
        for name, curve, colour in scenario.curves(plot):
            trace = {
                "x": _numbers(curve.index),
                "y": _numbers(curve),
                "mode": "markers" if self.plots[plot].dots else "lines",
                "line": {"color": colour, "dash": scenario.dashes, "width": 1.3 * scenario.width},
                "marker": {"color": colour, "size": 3},
            }
            if name is None:
                key = _key(own)
            elif own == "now":
                key = _key(html.escape(name)) | {"legendgroup": f"class {name}"}
            else:
                key = {"name": f"{html.escape(name)}, {own}", "legendgroup": f"class {name}"}
                key["showlegend"] = False
            drawing.traces.append(trace | key)
        return drawing

    def draw(self, scenarios: Sequence[Scenario]) -> None:
        traces: list[Spec] = []
        overlay: Spec = {"shapes": [], "annotations": []}
        self.lost = False
        for i, sketch in enumerate(self.sketches):
            x, y = f"x{suffix(i)}", f"y{suffix(i)}"
            extras = sketch.draw(scenarios[-1].view.extras.get(i))
            curves = [self._curves(one, i) for one in scenarios]
            for drawing in (sketch.backdrop, extras, *curves):
                for trace in drawing.traces:
                    traces.append(BLANK | _key(trace["name"]) | trace | {"xaxis": x, "yaxis": y})
                for kind, parts in (("shapes", drawing.shapes), ("annotations", drawing.notes)):
                    for part in parts:
                        refs = {"xref": x + part["xref"], "yref": y + part["yref"]}
                        overlay[kind].append(part | refs)
                self.lost |= drawing.lost
        for one in scenarios:  # a key for the dashes, where no plot has given one
            nowhere = {"x": np.full(1, np.nan), "y": np.full(1, np.nan), "hoverinfo": "skip"}
            look = {"line": {"color": one.key_colour, "dash": one.dashes}}
            traces.append(BLANK | _key(html.escape(one.name)) | nowhere | look)
        traces.sort(key=lambda trace: trace["mode"] == "markers")  # so that no line hides a dot
        _list_once(traces)
        if self._live:
            show = self._update if len(traces) == len(self.traces) else self._build
            show(traces, overlay)
        self.traces, self._overlay = traces, overlay

    def _extent(self, traces: list[Spec]) -> np.ndarray:
        """For each axis, the least and the greatest value in sight, on its own scale."""
        ends, hidden = [], self.figure.hidden()
        traces = [trace for trace in traces if trace["legendgroup"] not in hidden]
        for i, sketch in enumerate(self.sketches):
            own = [trace for trace in traces if trace["yaxis"] == f"y{suffix(i)}"]
            for axis, log in (("x", sketch.ax.get_xscale() == "log"), ("y", self.logarithmic[i])):
                values = np.concatenate([np.empty(0), *(trace[axis] for trace in own)])
                values = values if values.dtype == float else np.empty(0)  # dates, or words
                values = np.log10(values[values > 0]) if log else values
                values = values[np.isfinite(values)]
                ends.append([values.min(), values.max()] if len(values) else [np.nan, np.nan])
        return np.array(ends)

    def _build(self, traces: list[Spec], overlay: Spec) -> None:
        """A widget inside a box shows no trace that is added later, so a pin needs a new one."""
        from .figure import LiveFigure, Ruler

        old, layout = self.figure, self._axes() | overlay
        if old is not None:  # keep what the reader has hidden, and where they have zoomed
            hidden = old.hidden()
            traces = [
                t | {"visible": "legendonly"} if t["legendgroup"] in hidden else t for t in traces
            ]
            for name in (name for name in layout if "axis" in name):
                if old.layout[name].autorange is False:
                    layout[name]["range"] = old.layout[name].range
        self.figure = LiveFigure(traces, layout, self._fit_anew)
        self.figure._config = CONFIG
        self._fitted = self._extent(traces)
        self.widget.children = [self.figure, *(self.widget.children[1:] or [Ruler()])]
        if old is not None:
            old.close()

    def _update(self, traces: list[Spec], overlay: Spec) -> None:
        """Send only what has changed. The axes hold still while the curves nearly fill them."""
        changed, needed = [], set()
        for i, (new, old) in enumerate(zip(traces, self.traces, strict=True)):
            if keys := {key for key in BLANK if not same(new[key], old[key])}:
                changed.append(i)
                needed |= keys
        style = {key: [traces[i][key] for i in changed] for key in needed}
        layout = {} if overlay == self._overlay else overlay

        extent = self._extent(traces)
        growth = (extent - self._fitted) * [-1, 1]  # outwards, at both ends of each axis
        reach = np.diff(self._fitted)
        fits = ((growth <= MARGIN * reach) & (growth >= -SLACK * reach)).all()
        curves_only = bool(fits) and needed <= {"x", "y"} and not layout
        if not curves_only:
            layout = layout | self._refit(extent)
        self.figure.change(style, layout, changed, curves_only)

    def _refit(self, extent: np.ndarray) -> Spec:
        """Fit the axes to `extent`. A curve that has risen gets room to go on, and keeps it."""
        layout = {}
        for i, logarithmic in enumerate(self.logarithmic):
            (low, high), top = extent[2 * i + 1], self._fitted[2 * i + 1, 1]
            if high > top:
                top = high + HEADROOM * (high - low)
            roomy = not logarithmic and 0 < top - high <= SLACK * (top - low)
            if roomy:
                extent[2 * i + 1, 1] = top
            layout[f"yaxis{suffix(i)}.autorangeoptions.include"] = float(top) if roomy else None
        self._fitted = extent
        return layout
