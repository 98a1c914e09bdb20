"""Stability where a flow has an infinite slope, as sqrt(I) has at zero."""

import numpy as np

from ..model import Model
from .rates import EMPTY, STEEP, loops, nudges, parameters_of, rates_of, reached
from .roots import Parts, jacobians

Array = np.ndarray


class Steepness:
    """The infinite slopes at x of the flows that change a `moving` state.

    Masks are by flow and input. An exit is steep in the class that it leaves.
    """

    def __init__(self, model: Model, x: Array, moving: Array) -> None:
        self.model, self.x, self.rates = model, x, rates_of(model)
        stoichiometry, state_of = self.rates.stoichiometry, self.rates.state_of
        self.slopes = self.rates.by_input(x, parameters_of(model))
        self.steep = np.isinf(self.slopes) & stoichiometry[moving].any(axis=0)[:, None]
        self.exits = self.steep & (stoichiometry[state_of].T < 0)
        self.counts = np.bincount(state_of, self.steep.sum(axis=0))  # of steep flows, by state
        self.names = self.rates.names(self.counts > 0)

    def jacobians(self) -> Parts:
        """A steep exit empties its class at once, and so does any slope far above the others.

        A larger one would drown those in rounding.
        """
        far_above = 1e6 * (abs(self.slopes[np.isfinite(self.slopes)]).max(initial=0) or 1)
        return jacobians(self.model, self.x, steep=np.where(self.exits, far_above, STEEP))

    def decides(self, growth: float) -> bool:
        """Whether the `growth` of those Jacobians holds, whatever the flows' powers and factors."""
        emptied = self.rates.state_of[self.exits.any(axis=0)]
        if (self.counts[emptied] > 1).any() or self.exits[:, len(self.x) :].any():
            return False  # two flows compete for one class, or its exit is delayed
        if any(len(loop) > 1 for loop in loops(self._links(self.exits))):
            return False  # the exits lead round in a ring
        if self._feeds_back():
            # A steep exit may outrun such a flow. And a flat one, as I^2, hides it from a Jacobian.
            return growth > 0 and not self.exits.any()
        return True

    def _links(self, mask: Array) -> Array:
        """links[i, j] says whether state i changes by a slope in state j that the mask holds."""
        by_state = mask @ np.eye(len(self.x))[self.rates.state_of]
        return abs(self.rates.stoichiometry) @ by_state > 0

    def _feeds_back(self) -> bool:
        """Whether a steep flow, other than an exit, leads back to its cause through empty classes."""
        rise = nudges(self.x[self.rates.state_of])[0]
        nearby = self.rates.by_input(self.x, parameters_of(self.model), rise)
        small = (abs(self.x) < EMPTY) | (self.counts > 0)
        links = self._links(nearby != 0) & small[:, None]
        feeds = self._links(self.steep & ~self.exits) & small[:, None]
        return any(reached(links, feeds[:, cause])[cause] for cause in range(len(self.x)))
