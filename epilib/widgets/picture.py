"""A panel's picture: one figure that lives as long as the panel, and is only redrawn."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..report.style import COLOURS, GREY, axes, png, use_style

PIN_DASHES = [":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)), (0, (8, 3))]


@dataclass(frozen=True)
class Plot:
    """One pair of axes. `backdrop` draws what never changes, such as the reported counts."""

    xlabel: str
    ylabel: str
    backdrop: Callable[[Axes], Any] | None = None
    dots: bool = False


@dataclass(frozen=True)
class View:
    """What one setting gives.

    `curves` has a Series or DataFrame for each plot, drawn against its index, and `numbers` the
    results by name. `extras` maps a plot's position to a function that draws more on it for the
    current setting alone, such as a band or a marker.
    """

    curves: Sequence[pd.Series | pd.DataFrame]
    numbers: Mapping[str, Any] = field(default_factory=dict)
    extras: Mapping[int, Callable[[Axes], Any]] = field(default_factory=dict)


class Picture:
    def __init__(self, plots: Sequence[Plot]) -> None:
        use_style()
        self.plots = plots
        grid = axes(1, len(plots), size=(min(4.0 + 2.6 * len(plots), 10.0), 3.5), layout=None)
        self.axes = list(grid) if len(plots) > 1 else [grid]
        self.figure = self.axes[0].figure
        # Fixed margins: laying out again would double the time, and make the axes jump.
        self.figure.set_dpi(96)
        margin = 0.95 / self.figure.get_figwidth()
        self.figure.subplots_adjust(margin, 0.15, 0.985, 0.87, wspace=0.15 * len(plots))
        for ax, plot in zip(self.axes, plots, strict=True):
            ax.set(xlabel=plot.xlabel, ylabel=plot.ylabel)
            ax.locator_params(nbins=5)
            ax.xaxis.set_label_coords(0.5, -0.12)
            ax.yaxis.set_label_coords(-0.74 * margin / ax.get_position().width, 0.5)
            ax.set_title("", y=1)
            if plot.backdrop:
                plot.backdrop(ax)
            ax.minorticks_off()
        self._fixed = [set(ax.get_children()) for ax in self.axes]
        self._legend: list[str] = []
        self._limits = [ax.dataLim.frozen() for ax in self.axes]

    def draw(self, reference: tuple[str, View], pinned: Mapping[str, View], now: View) -> bytes:
        """Scenarios differ by colour where a plot has one curve, and by dashes everywhere."""
        runs: list[tuple[Any, ...]] = [(*reference, GREY, "--", 1.3)]
        runs += [
            (name, view, COLOURS[1 + i % 6], PIN_DASHES[i % len(PIN_DASHES)], 1.6)
            for i, (name, view) in enumerate(pinned.items())
        ]
        runs.append(("now", now, COLOURS[0], "-", 1.8))
        for i, (ax, plot) in enumerate(zip(self.axes, self.plots, strict=True)):
            for artist in {*ax.lines, *ax.collections, *ax.patches, *ax.texts} - self._fixed[i]:
                artist.remove()
            ax.dataLim.set(self._limits[i].frozen())
            ax.ignore_existing_data_limits = False
            for _, view, colour, dashes, width in runs:
                frame = pd.DataFrame(view.curves[i])
                for j, (name, column) in enumerate(frame.items()):
                    several = frame.shape[1] > 1
                    style = (
                        {"linestyle": "", "marker": ".", "markersize": width} if plot.dots else {}
                    )
                    ax.plot(
                        frame.index.to_numpy(),
                        column.to_numpy(),
                        color=COLOURS[j % len(COLOURS)] if several else colour,
                        label=name if several and dashes == "-" else None,
                        **{"linestyle": dashes, "linewidth": width} | style,
                    )
            if i in now.extras:
                now.extras[i](ax)
            ax.autoscale_view()
        keys = {
            f" {name}".replace("$", r"\$"): Line2D([], [], color=colour, linestyle=dashes)
            for name, _, colour, dashes, _ in runs
        }
        for ax in self.axes:
            keys |= {name: key for key, name in zip(*ax.get_legend_handles_labels(), strict=True)}
        if list(keys) != self._legend:  # one legend, above the curves, and built only as it changes
            self._legend, columns = list(keys), max(7, (len(keys) + 1) // 2)
            self.figure.legends.clear()
            place = {"loc": "upper center", "borderaxespad": 0.1, "columnspacing": 1.2}
            self.figure.legend(keys.values(), keys, ncols=min(len(keys), columns), **place)
        return png(self.figure, small=False)
