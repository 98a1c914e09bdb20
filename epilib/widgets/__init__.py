"""Live what-if panels for any model."""

from .controls import Control
from .numbers import thresholds
from .panel import Panel
from .view import Plot, View

__all__ = ["Control", "Panel", "Plot", "View", "thresholds"]
