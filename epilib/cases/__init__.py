"""Read reported counts from the files that people really have.

Start at `reader.read_cases`, which takes the steps in order: `source` gives rows of text, `table`
finds their header, `selection` picks one region and one column, `times` and `cells` read them,
`totals` drops what would count twice, and `series` makes new counts. Each step appends what it
mends or assumes to the one list `notes`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epilib.cases.reader import CaseDataWarning, read_cases

__all__ = ["CaseDataWarning", "read_cases"]


def __getattr__(name: str) -> Any:
    # On first use, so that the runner can decode a scenario file without waiting for pandas.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(".reader", __name__), name)
