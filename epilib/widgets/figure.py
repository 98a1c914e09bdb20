"""Plotly's widget, made to move its curves without drawing their axes and legend again.

The overrides rest on private names of Plotly's; the tests in a browser show if one has moved.
"""

import copy
import os
import sys
from collections.abc import Callable
from typing import Any

import anywidget
import traitlets

from ..resources import plotly_bundle

# Plotly imports jsonschema, which would spend two seconds on an optional grammar of URLs.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
from plotly.graph_objects import FigureWidget  # noqa: E402

if sys.modules["rfc3987_syntax"] is None:
    del sys.modules["rfc3987_syntax"]

AT_ONCE = {
    "transition": {"duration": 0},
    "frame": {"duration": 0, "redraw": False},
    "mode": "immediate",
}
# A widget whose module takes two seconds to load ignores every later message, and Plotly's does on
# a slow machine. So this small one loads it, once a page, and then asks for what it has missed.
LOADER = """export default {async render({model, el}) {
    const file = new Blob([model.get("_library")], {type: "text/javascript"})
    const figure = (await (globalThis.epilibPlotly ??= import(URL.createObjectURL(file)))).default()
    figure.initialize({model})
    const remove = figure.render({el})
    model.send("drawn")
    return remove
}}"""


class LiveFigure(FigureWidget):
    _esm = LOADER
    _library = traitlets.Bytes().tag(sync=True)
    _curves_only = _moved = False

    def __init__(self, traces: list[dict], layout: dict, on_hiding: Callable[[], None]) -> None:
        """`on_hiding` is called when the reader hides a key, or brings it back."""
        super().__init__(traces, layout)
        self._on_hiding = on_hiding
        self.on_msg(self._catch_up)

    @traitlets.default("_library")
    def _read_library(self) -> bytes:
        # In a batch no browser is listening, and the dashboard's pages load Plotly themselves.
        if os.environ.get("EPILIB_BATCH") or os.environ.get("EPILIB_SERVER") == "voila":
            return b""
        return plotly_bundle()

    def hidden(self) -> set[str]:
        return {one["legendgroup"] for one in self._data if one.get("visible") == "legendonly"}

    def change(self, style: dict, layout: dict, traces: list[int], curves_only: bool) -> None:
        """`style` has, for each of its keys, a value for each of the `traces`."""
        self._curves_only = curves_only
        self.plotly_update(style, layout, traces)
        self._curves_only = False

    def _send_update_msg(
        self, restyle_data: Any, relayout_data: Any, trace_indexes: Any = None, **options: Any
    ) -> None:
        self._moved = True
        # The counters of edits would each travel in a message of their own, ahead of the curves.
        with self._lock_property(
            _last_trace_edit_id=self._last_trace_edit_id + 1,
            _last_layout_edit_id=self._last_layout_edit_id + 1,
        ):
            if not self._curves_only:
                return super()._send_update_msg(
                    restyle_data, relayout_data, trace_indexes, **options
                )
            frame = [
                {key: values[i] for key, values in restyle_data.items()}
                for i in range(len(trace_indexes))
            ]
            self._send_animate_msg(frame, {}, trace_indexes, AT_ONCE)

    def set_state(self, sync_data: dict) -> None:
        """After each change the browser lists every default of every curve, which is slow to read."""
        super().set_state({key: value for key, value in sync_data.items() if "Delta" not in key})
        # Of a zoom it reports the range, but not that the axis has stopped following the curves.
        for key in (sync_data.get("_js2py_relayout") or {}).get("relayout_data", {}):
            if key.endswith(".range[0]"):
                self._layout[key.partition(".")[0]]["autorange"] = False
        if "visible" in (sync_data.get("_js2py_restyle") or {}).get("style_data", {}):
            self._on_hiding()

    def _catch_up(self, *_: Any) -> None:
        """A page that is new or reloaded draws the figure as it was built, so send it all again."""
        if self._moved:
            keys = {key for trace in self._data for key in trace} - {"type", "uid"}
            style = {key: [trace.get(key) for trace in self._data] for key in keys}
            layout = {"shapes": [], "annotations": []} | self._layout
            self._send_update_msg(copy.deepcopy(style), layout, list(range(len(self._data))))


class Ruler(anywidget.AnyWidget):
    """Says when its box changes width or comes into sight. Plotly listens to the window alone."""

    _esm = """export default {render({el}) {
        new ResizeObserver(() => dispatchEvent(new Event("resize"))).observe(el)
    }}"""
