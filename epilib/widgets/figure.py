"""Plotly's widget, made to move its curves without drawing their axes and legend again.

The overrides rest on private names of Plotly's; the tests in a browser show if one has moved.
"""

import copy
import json
import os
from importlib import resources
from typing import Any

import anywidget
import plotly.graph_objects as go

AT_ONCE = {
    "transition": {"duration": 0},
    "frame": {"duration": 0, "redraw": False},
    "mode": "immediate",
}
FIRST_PICTURE = ["_widget_data", "_widget_layout"]


def _loader() -> str:
    """Plotly takes a second to start, so all the figures of a page share the first one's copy."""
    if os.environ.get("EPILIB_BATCH"):  # no browser is listening
        return "export default {}"
    library = (resources.files("plotly") / "package_data" / "widgetbundle.js").read_text("utf-8")
    file = f"new Blob([{json.dumps(library)}], {{type: 'text/javascript'}})"
    started = f"globalThis.epilibPlotly ??= import(URL.createObjectURL({file}))"
    return f"export default (await ({started})).default"


class LiveFigure(go.FigureWidget):
    _esm = _loader()
    _curves_only = False

    def change(self, style: dict, layout: dict, traces: list[int], curves_only: bool) -> None:
        """`style` has, for each of its keys, a value for each of the `traces`."""
        self._curves_only = curves_only
        self.plotly_update(style, layout, traces)
        self._curves_only = False

    def _send_update_msg(
        self, restyle_data: Any, relayout_data: Any, trace_indexes: Any = None, **options: Any
    ) -> None:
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

    def get_state(self, key: Any = None, **options: Any) -> Any:
        """A page that is reloaded must get today's curves, not those that we began with."""
        if key in (None, FIRST_PICTURE) and self._widget_data:
            self._widget_data[:] = copy.deepcopy(self._data)
            self._widget_layout.update(copy.deepcopy(self._layout))
        return super().get_state(key, **options)

    def catch_up(self) -> None:
        """The browser ignores changes to a figure that it does not show yet."""
        self.send_state(FIRST_PICTURE)


class Ruler(anywidget.AnyWidget):
    """Says when its box changes width or comes into sight. Plotly listens to the window alone."""

    _esm = """export default {render({el}) {
        new ResizeObserver(() => dispatchEvent(new Event("resize"))).observe(el)
    }}"""
