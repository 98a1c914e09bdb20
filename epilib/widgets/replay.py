"""One slider of a panel as a figure that needs no kernel: a frame for each of its positions."""

import html
import textwrap
from typing import Any

import numpy as np
import plotly.graph_objects as go

from .artists import Spec
from .chart import BLANK, CONFIG, same
from .controls import Control

POSITIONS = 25
LINE = 16  # pixels, of the words under the slider
AT_ONCE = {"mode": "immediate", "frame": {"duration": 0}, "transition": {"duration": 0}}


def positions(control: Control, start: float) -> list[float]:
    """Round values across a slider, and the one at which it starts."""
    if control.log and control.low > 0:
        values = [float(f"{v:.2g}") for v in np.geomspace(control.low, control.high, POSITIONS)]
    else:
        width = control.high - control.low
        step = control.step or 10 ** np.floor(np.log10(width / 100))
        steps = np.round(np.linspace(0, width, POSITIONS) / step)
        values = np.round(control.low + steps * step, 12).tolist()
    return sorted({start, *(v for v in values if control.low <= v <= control.high)})


def replay(
    frames: dict[float, tuple[list[Spec], Spec, list[str]]], start: float, title: str
) -> str:
    """HTML for the traces, layout and sentences that each value of a slider gave."""
    count = max(len(traces) for traces, _, _ in frames.values())
    padded = {v: traces + [BLANK] * (count - len(traces)) for v, (traces, _, _) in frames.items()}
    moving = [
        i
        for i in range(count)
        if not all(same(t[i][key], padded[start][i][key]) for t in padded.values() for key in BLANK)
    ]
    words = {
        value: [html.escape(line) for one in sentences for line in textwrap.wrap(one, 46)]
        for value, (_, _, sentences) in frames.items()
    }

    def overlay(value: float) -> Spec:
        layout = frames[value][1]
        note = {"text": "<br>".join(words[value]), "align": "left", "showarrow": False}
        note |= {"xref": "paper", "x": 0, "xanchor": "left", "xshift": -50}
        note |= {"yref": "paper", "y": 0, "yanchor": "top", "yshift": -125}
        return {"shapes": layout["shapes"], "annotations": [*layout["annotations"], note]}

    layout = frames[start][1] | overlay(start)
    room = 80 + LINE * max(map(len, words.values()))
    layout["height"] += room
    layout["margin"] = layout["margin"] | {"b": layout["margin"]["b"] + room, "r": 20}
    slider: dict[str, Any] = {
        "active": list(frames).index(start),
        "currentvalue": {"prefix": f"{html.escape(title)} = ", "font": {"size": 14}},
        "pad": {"t": 45},
        "steps": [
            {"label": f"{value:.4g}", "method": "animate", "args": [[repr(value)], AT_ONCE]}
            for value in frames
        ],
    }
    figure = go.Figure(
        padded[start],
        layout | {"sliders": [slider]},
        [
            go.Frame(name=repr(v), data=[t[i] for i in moving], traces=moving, layout=overlay(v))
            for v, t in padded.items()
        ],
    )
    # The book keeps one copy of Plotly, and each page that needs it loads it.
    return figure.to_html(config=CONFIG, auto_play=False, include_plotlyjs=False, full_html=False)
