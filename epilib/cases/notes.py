"""Dates and counts as the notes spell them."""

import numpy as np
import pandas as pd

DAY = pd.Timedelta(days=1)


def moment(time: pd.Timestamp | pd.Timedelta) -> str:
    return f"day {time / DAY:g}" if isinstance(time, pd.Timedelta) else f"{time:%Y-%m-%d}"


def ranges(flags: pd.Series) -> str:
    """List the flagged dates, with neighbours joined into ranges."""
    edges = np.flatnonzero(np.diff(flags.to_numpy(bool), prepend=False, append=False))
    return ", ".join(
        moment(first) if first == last else f"{moment(first)} to {moment(last)}"
        for first, last in zip(flags.index[edges[::2]], flags.index[edges[1::2] - 1], strict=True)
    )


def amounts(series: pd.Series) -> str:
    return ", ".join(f"{moment(time)} ({value:,.12g})" for time, value in series.items())
