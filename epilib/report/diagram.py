"""A model's flow diagram, drawn from its declaration."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch

from .. import checks
from ..model import Model
from ..typeset import latex
from .style import COLOURS, GREY, axes

Array = np.ndarray
RADIUS = 0.17


def _layout(model: Model) -> dict[str, tuple[float, float]]:
    """Columns by the longest chain of flows, in declared order; later states go lower."""
    names = list(model.states)
    depth: dict[str, int] = {}
    for name in names:
        sources = [f.source for f in model.flows if f.target == name and f.source in depth]
        depth[name] = max((depth[str(s)] + 1 for s in sources), default=0)
    return {
        name: (1.3 * depth[name], -1.1 * [k for k in names if depth[k] == depth[name]].index(name))
        for name in names
    }


def _clearance(points: Array, obstacles: list[Array]) -> float:
    return np.linalg.norm(points[:, None] - np.vstack(obstacles), axis=2).min()


def diagram(model: Model, positions: Mapping[str, tuple[float, float]] | None = None) -> Axes:
    """Draw states as discs and flows as labelled arrows. `positions` are about one unit apart.

    They map states of `model` to (x, y); any that is left out is placed by its flows.

    >>> from epilib.papers.siqrv import SIQRV
    >>> from epilib.report import diagram
    >>> ax = diagram(SIQRV, {"V": (0, -1)})
    >>> [text.get_text() for text in ax.texts[-5:]]
    ['$S$', '$I$', '$Q$', '$R$', '$V$']
    """
    given = checks.mapping("positions", positions, "{'S': (0, 0), 'I': (1.5, 0)}")
    for name, place in given.items():
        if np.shape(place) != (2,):
            raise checks.Refusal(
                f"The position of {name} must be a pair such as (1.5, 0), not {place!r}."
            )
    at = {k: np.array(v, float) for k, v in (_layout(model) | given).items()}
    laws: dict[tuple[Any, Any], sympy.Expr] = {}
    for flow in sorted(model.flows, key=lambda f: not (f.source and f.target)):
        laws[flow.source, flow.target] = laws.get((flow.source, flow.target), 0) + flow.law
    ax, along = axes(), np.linspace(0, 1, 21)[:, None]
    labels: list[tuple[str, Array, int]] = []
    taken = [np.array(list(at.values()))]

    def arrow(start: Array, end: Array, bend: float, colour: str) -> Array:
        """Draw an arrow, clear of the discs, and return points along it."""
        control = (start + end) / 2 + bend * np.array([end[1] - start[1], start[0] - end[0]])
        u = np.linspace(0, 1, 201)[:, None]
        curve = (1 - u) ** 2 * start + 2 * u * (1 - u) * control + u**2 * end
        curve = curve[np.linalg.norm(curve[:, None] - taken[0], axis=2).min(axis=1) > RADIUS + 0.01]
        ax.plot(*curve[:-5].T, "-", color=colour, linewidth=1.2)
        head: dict[str, Any] = {
            "arrowstyle": "-|>",
            "mutation_scale": 14,
            "shrinkA": 0,
            "shrinkB": 0,
        }
        ax.add_patch(FancyArrowPatch(tuple(curve[-6]), tuple(curve[-1]), color=colour, **head))
        taken.append(curve[::8])
        return curve

    for (source, target), law in laws.items():
        text = f"${latex(sympy.factor(law) if law.is_Add else law)}$".replace("frac", "dfrac")
        text = text.replace("$d ", r"$d \cdot ")  # or a death rate d would read as a differential
        if source and target:
            start, end = at[source], at[target]
            others = [np.array([v]) for k, v in at.items() if k not in (source, target)]
            blocked = others and _clearance(start + along * (end - start), others) < 1.5 * RADIUS
            curve = arrow(start, end, 0.35 if blocked else 0.25 * ((target, source) in laws), "k")
            labels.append((text, curve, len(taken) - 1))
            continue
        centre = at[source or target]
        ways = [(-1, 0), (0, 1), (0, -1)] if target else [(0, 1), (0, -1), (1, 0), (-1, 0)]
        units = [np.array(w) / np.hypot(*w) for w in (*ways, *itertools.product((1, -1), (1, -1)))]
        reach = 0.35 + 0.3 * along
        way = max(units, key=lambda u: min(_clearance(centre + reach * u, taken), 0.33))
        tip = centre + 0.45 * way
        arrow(centre if source else tip, tip if source else centre, 0, GREY)
        across, up = (np.sign(way).astype(int) + 1).tolist()
        align = {"ha": ("right", "center", "left")[across], "va": ("top", "center", "bottom")[up]}
        ax.annotate(text, tuple(tip + 0.02 * way), color="#444444", size=11, **align)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
    for text, curve, own in labels:  # at the middle of an arrow, unless another passes there
        spots = curve[(len(curve) * np.array([0.47, 0.27, 0.7])).astype(int)]
        rest = taken[:own] + taken[own + 1 :]
        spot = max(spots, key=lambda point: min(_clearance(point[None], rest), 0.15))
        ax.text(*spot, text, ha="center", va="center", bbox=box, size=11)
    for name, centre in at.items():
        colour = COLOURS[name in model.infected]
        ax.add_patch(Circle(tuple(centre), RADIUS, facecolor=colour + "33", edgecolor=colour))
        ax.text(*centre, f"${latex(name)}$", ha="center", va="center", size=14)
    groups = {"not infected": COLOURS[0], "infected": COLOURS[1]} if model.infected else {}
    for label, colour in groups.items():
        ax.plot(
            [], [], "o", color=colour, markerfacecolor=colour + "33", markersize=10, label=label
        )
    low, high = np.vstack(taken).min(axis=0) - (0.5, 0.2), np.vstack(taken).max(axis=0) + (0.5, 0.2)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    ax.figure.set_size_inches(np.minimum(1.45, 11 / (high - low).max()) * (high - low) + (0, 0.35))
    if groups:
        ax.figure.legend(loc="outside lower center", ncols=2)
    return ax
