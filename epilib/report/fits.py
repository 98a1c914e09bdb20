"""The pictures of a fit: its residuals, R over time, and its forecasts' record."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from ..fitting.result import Fit
from ..fitting.scores import held_out
from .style import COLOURS, GREY, axes


def date_ticks(ax: Axes, most: int = 6) -> None:
    """Short dates that do not overlap."""
    locator = AutoDateLocator(minticks=most // 2, maxticks=most)
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]
    zeros = ["", "%b\n%Y", "%d %b\n%Y", "%d %b", "%H:%M", "%H:%M"]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(
        ConciseDateFormatter(locator, None, formats, None, zeros, show_offset=False)
    )


def time_axis(ax: Axes, index: pd.Index, unit: str = "day", most: int = 6) -> None:
    """Label the horizontal axis for dates, or for model time."""
    dated = isinstance(index, pd.DatetimeIndex)
    ax.set_xlabel("date" if dated else f"time ({unit}s)")
    if dated:
        date_ticks(ax, most)


def _legend_above(ax: Axes, columns: int) -> None:
    """Outside the plot, where it covers no peak."""
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.2)


def plot_fit(fit: Fit, forecast: pd.DataFrame | None = None, later: Any = None) -> Any:
    """A row a series: the counts with the fit and any forecast, and the residuals.

    `later` counts are drawn beside the forecast, summed to its rows.
    """
    grid, residuals = axes(fit.data.shape[1], 2, width_ratios=(3, 2)), fit.residuals
    for name, left, right in zip(fit.data, grid[::2], grid[1::2], strict=True):
        left.plot(fit.data[name], "ko", ms=3, label="reported")
        left.plot(fit.fitted[name], color=COLOURS[0], label="fitted")
        if forecast is not None:
            ahead = forecast[name] if forecast.columns.nlevels > 1 else forecast
            left.plot(ahead["expected"], "--", color=COLOURS[0], label="forecast")
            if later is not None and len(held := held_out(fit, later, ahead.index)[name].dropna()):
                left.plot(held, "x", color=COLOURS[1], label="held out")
            top = left.get_ylim()[1]
            band = {"color": COLOURS[0], "alpha": 0.2, "linewidth": 0, "label": "prediction band"}
            left.fill_between(ahead.index, ahead["lower"], ahead["upper"], **band)
            if left.get_ylim()[1] > 2 * top:  # a heavy tail must not flatten the counts
                left.set_ylim(-0.05 * top, 2 * top)
        right.axhspan(-2, 2, color=GREY, alpha=0.15, linewidth=0, label="expected range")
        right.plot(residuals[name], "o", ms=3, color=COLOURS[1], label="residual")
        units = f"{name.replace('_', ' ')} ({fit.model.unit})", "residual (standard deviations)"
        for ax, ylabel, most in zip((left, right), units, (6, 4), strict=True):
            ax.set_ylabel(ylabel)
            time_axis(ax, fit.data.index, fit.model.time_unit, most)
            _legend_above(ax, most // 2)
    return grid


def plot_numbers(numbers: pd.DataFrame, unit: str = "day") -> Axes:
    """What `Fit.reproduction_numbers` gives."""
    ax = axes()
    ax.plot(numbers["estimate"], color=COLOURS[0], label="estimate")
    band = {"color": COLOURS[0], "alpha": 0.2, "linewidth": 0, "label": "credible band"}
    ax.fill_between(numbers.index, numbers["lower"], numbers["upper"], **band)
    ax.axhline(1, color="k", linewidth=1, label="threshold")
    ax.set_ylabel("R (new cases per case)")
    if numbers["upper"].max() > 6 and numbers["lower"].min() > 0:
        ax.set_yscale("log", base=2)
        ax.yaxis.set_major_formatter("{x:.3g}")
    else:
        ax.set_ylim(bottom=0)
    time_axis(ax, numbers.index, unit)
    _legend_above(ax, 3)
    return ax


def plot_scores(scores: pd.DataFrame, unit: str = "day") -> Axes:
    """What `Fit.backtest` or `Fit.score` gives, for one series."""
    ax, ends = axes(), scores.index.get_level_values(-1)
    reach = [scores["median"] - scores["lower"], scores["upper"] - scores["median"]]
    style: dict[str, Any] = {"fmt": "o", "capsize": 3, "label": "forecast, 95 % band"}
    ax.errorbar(ends, scores["median"], reach, color=COLOURS[0], **style)
    ax.plot(ends, scores["naive"], "s", color=COLOURS[1], fillstyle="none", label="naive")
    ax.plot(ends, scores["reported"], "kx", ms=8, zorder=3, label="reported")
    ax.set_ylabel("count in the period ending then")
    if scores[["lower", "naive", "reported"]].min(axis=None) > 0:
        ax.set_yscale("log")
    time_axis(ax, ends, unit)
    _legend_above(ax, 3)
    return ax


def judged(scores: pd.DataFrame) -> str:
    """A sentence that sets a forecast's mean score beside the naive one's."""
    ours, naive = scores[["score", "naive score"]].mean()
    held = scores["reported"].between(scores["lower"], scores["upper"]).sum()
    return (
        f"Over {len(scores)} period{'s' * (len(scores) != 1)} the forecast scores {ours:.2f}, and "
        f"repeating the last period {naive:.2f}. Lower is better, so the forecast is "
        f"{'the better' if ours < naive else 'no better'}. Its 95 % band holds {held} of them."
    )
