"""Read reported counts from the files that people really have."""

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
