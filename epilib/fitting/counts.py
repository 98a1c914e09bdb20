"""The counts to be fitted, and their times."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..checks import Refusal

Array = np.ndarray


def table_of(data: Any, corrections: bool = False) -> pd.DataFrame:
    """The counts as floats in order of time, a column a series; `corrections` may be negative."""
    if not isinstance(data, pd.DataFrame | Mapping):
        data = pd.Series(data)
        data = data.rename("cases" if data.name is None else data.name)
    try:
        table = pd.DataFrame(data).astype(float).rename(columns=str)
    except (TypeError, ValueError) as error:
        raise Refusal(f"The counts must be numbers: {error}.") from None
    if table.index.inferred_type in ("date", "datetime"):
        table.index = pd.DatetimeIndex(table.index)
    if len(table) and (table.index.dtype.kind not in "iufM" or table.index.hasnans):
        raise Refusal("Index the counts by dates or by model time; read_cases does so for a file.")
    table = table.sort_index()
    values = table.to_numpy()
    faults = {
        "is repeated": (table.index.duplicated(), "Keep one row for it."),
        "has an infinite count": (np.isinf(values).any(axis=1), "Set it to NaN to leave it out."),
        "has a negative count": (
            (values < 0).any(axis=1) & (not corrections),
            "If it is a correction, leave it out with data.mask(data < 0).",
        ),
    }
    for fault, (rows, advice) in faults.items():
        if rows.any():
            raise Refusal(f"{time_text(table.index[rows][0])} {fault}. {advice}")
    return table


def time_text(time: Any) -> str:
    return str(time).removesuffix(" 00:00:00")


def model_time(index: pd.Index, first: Any) -> Array:
    """Dates as days since `first`; numbers are model time already."""
    if isinstance(index, pd.DatetimeIndex):
        return ((index - first) / pd.Timedelta(days=1)).to_numpy()
    return index.to_numpy(float)
