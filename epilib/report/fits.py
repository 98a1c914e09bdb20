"""The picture of a fit and its residuals."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from ..fitting.result import Fit
from .style import COLOURS, GREY, axes


def date_ticks(ax: Axes) -> None:
    """Short dates that do not overlap."""
    locator = AutoDateLocator(minticks=3, maxticks=6)
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]
    zeros = ["", "%b\n%Y", "%d %b\n%Y", "%d %b", "%H:%M", "%H:%M"]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(
        ConciseDateFormatter(locator, None, formats, None, zeros, show_offset=False)
    )


def plot_fit(fit: Fit, forecast: pd.DataFrame | None = None) -> Any:
    """A row a series: the counts with the fit and any forecast, and the residuals."""
    grid, residuals = axes(fit.data.shape[1], 2, width_ratios=(3, 2)), fit.residuals
    dated = isinstance(fit.data.index, pd.DatetimeIndex)
    for name, left, right in zip(fit.data, grid[::2], grid[1::2], strict=True):
        left.plot(fit.data[name], "ko", label="reported")
        left.plot(fit.fitted[name], color=COLOURS[0], label="fitted")
        if forecast is not None:
            ahead = forecast[name] if forecast.columns.nlevels > 1 else forecast
            left.plot(ahead["expected"], "--", color=COLOURS[0], label="forecast")
            band = {"color": COLOURS[0], "alpha": 0.2, "linewidth": 0, "label": "prediction band"}
            left.fill_between(ahead.index, ahead["lower"], ahead["upper"], **band)
        right.axhspan(-2, 2, color=GREY, alpha=0.15, linewidth=0, label="expected range")
        right.plot(residuals[name], "o", color=COLOURS[1], label="residual")
        right.margins(y=0.3)
        units = f"{name.replace('_', ' ')} ({fit.model.unit})", "residual (standard deviations)"
        for ax, ylabel in zip((left, right), units, strict=True):
            ax.set(xlabel="date" if dated else f"time ({fit.model.time_unit}s)", ylabel=ylabel)
            ax.legend(ncols=1 if ax is left else 2)
            if dated:
                date_ticks(ax)
    return grid
