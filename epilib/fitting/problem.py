"""What is fitted to what: the counts, the unknowns and the model's view of both."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..checks import Refusal
from ..expressions import evaluate
from ..model import Model
from ..solvers.solver import Solver
from .likelihoods import LIKELIHOODS, deviance_residuals, saturated

Array = np.ndarray
DISPERSION = (1e-6, 10.0)
FAILED = 1e30  # the residual of a run that could not be solved


def _table(data: Any) -> pd.DataFrame:
    """The counts as floats in order of time, a column a series."""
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
            (values < 0).any(axis=1),
            "If it is a correction, leave it out with data.mask(data < 0).",
        ),
    }
    for fault, (rows, advice) in faults.items():
        if rows.any():
            raise Refusal(
                f"{str(table.index[rows][0]).removesuffix(' 00:00:00')} {fault}. {advice}"
            )
    return table


class Problem:
    """See `fit` for the arguments.

    The optimiser works in coordinates `u`: the logarithm of an unknown whose positive bounds span
    a factor of 100 or more, and otherwise the unknown as a share of its range.
    """

    def __init__(
        self,
        model: Model,
        data: Any,
        observe: Any,
        free: Mapping[str, tuple[float, float]],
        likelihood: str,
        options: Mapping[str, Any],
    ) -> None:
        self.model, self.data, self.options = model, _table(data), dict(options)
        self.likelihood = checks.known("likelihood", likelihood, LIKELIHOODS)
        series = list(self.data.columns)
        if isinstance(observe, Mapping):
            observe = [observe[checks.known("series", k, observe, "observe")] for k in series]
        observe = [observe] if isinstance(observe, str) else list(observe)
        if len(observe) != len(series):
            raise Refusal(f"observe needs one entry for each series: {', '.join(series)}.")
        self.observe = dict(zip(series, observe, strict=True))
        self._read_bounds(free)
        counts = self.data.to_numpy()
        self.seen = ~np.isnan(counts)
        self.y, self.series = counts[self.seen], self.seen.nonzero()[1]
        if len(self.y) <= len(self.names):
            raise Refusal(
                f"Too few points: {len(self.y)} counts cannot determine {len(self.names)} "
                "unknowns. Give more data, or free fewer parameters."
            )
        for name, column in zip(series, counts.T, strict=True):
            if not (column > 0).any():
                raise Refusal(f"The counts in {name!r} are all zeros or missing: nothing to fit.")
        self._read_observations()
        self.observer = Observer(self, self.data.index)

    def _read_bounds(self, free: Mapping[str, tuple[float, float]]) -> None:
        if not isinstance(free, Mapping) or not free:
            raise Refusal("Name the unknowns with their bounds, as in free={'beta': (0, 5)}.")
        bounds = {}
        for name, pair in free.items():
            checks.known("parameter or state", name, [*self.model.values, "reporting"], "free")
            if np.shape(pair) != (2,):
                raise Refusal(f"The bounds of {name} must be a pair (lower, upper), not {pair!r}.")
            signed = name in self.model.signed
            low, high = (
                checks.number(f"A bound of {name}", bound, signed=signed) for bound in pair
            )
            if low >= high:
                raise Refusal(f"The lower bound of {name} must be below its upper bound.")
            bounds[name] = low, high
        self.free = dict(bounds)
        if self.likelihood == "negative_binomial":
            suffixes = [f"_{k}" for k in self.observe] if len(self.observe) > 1 else [""]
            bounds |= {f"dispersion{suffix}": DISPERSION for suffix in suffixes}
        self.names = list(bounds)
        self.low, self.high = np.array(list(bounds.values())).T
        self.logarithmic = (self.low > 0) & (self.high >= 100 * self.low)
        self._origin = self._warp(self.low)
        self._span = self._warp(self.high) - self._origin

    def _read_observations(self) -> None:
        """A flow, "S -> I" or "->: any rate", becomes a counter in the solved model."""
        self.solved, self.quantities = self.model, []
        for i, text in enumerate(self.observe.values()):
            counted = "->" in str(text)
            if counted:
                arrow, _, rate = text.partition(":")
                if rate and arrow.strip() != "->":
                    self.model.flows_between(arrow)
                self.solved = self.solved.with_counter(f"counted_{i}", rate or arrow)
            quantity = self.solved.expression(f"counted_{i}" if counted else text)
            if quantity.has(*self.model.lags):
                raise Refusal(f"Observe a delayed term as a flow, not as {text!r}.")
            self.quantities.append((quantity, counted))

    def _warp(self, values: Array) -> Array:
        return np.where(self.logarithmic, np.log(np.maximum(values, 1e-300)), values)

    def to_unit(self, values: Array) -> Array:
        return np.clip((self._warp(values) - self._origin) / self._span, 0, 1)

    def from_unit(self, u: Array) -> Array:
        values = self._origin + u * self._span
        return np.clip(np.exp(values, out=values, where=self.logarithmic), self.low, self.high)

    def guess(self) -> Array:
        """The model's own values, as a starting point."""
        values = {"reporting": 0.5} | self.model.values
        return self.to_unit(np.array([values.get(name, 0.1) for name in self.names]))

    def dispersions(self, values: Array, series: Array) -> Array:
        return values[:, len(self.free) + series] if len(self.names) > len(self.free) else values

    def residuals(self, u: Array) -> Array:
        """A row of residuals for each row of `u`; their squares add up to the loss."""
        values = self.from_unit(u)
        means = self.observer.expected(values)[:, self.seen]
        dispersions = self.dispersions(values, self.series)
        result = deviance_residuals(self.likelihood, self.y, means, dispersions)
        if self.likelihood == "negative_binomial":
            rest = np.maximum(saturated(self.likelihood, self.y, dispersions), 0)
            result = np.hstack([result, np.sqrt(rest)])
        return np.where(abs(result) < FAILED, result, FAILED)


class Observer:
    """The counts that the model expects at some dates or times."""

    def __init__(self, problem: Problem, index: pd.Index) -> None:
        self.problem = problem
        if isinstance(index, pd.DatetimeIndex):
            ends = ((index - problem.data.index[0]) / pd.Timedelta(days=1)).to_numpy()
        else:
            ends = index.to_numpy(float)
        if ends[0] < 0:
            raise Refusal(f"The model starts at t = 0, but the counts begin at {ends[0]:g}.")
        # A count covers the time since the row before. The first covers as long as the second.
        first = ends[0] - (ends[1] - ends[0])
        begins = np.r_[max(first, 0), ends[:-1]]
        times = np.union1d([0, begins[0]], ends)
        self.ends, self.begins = times.searchsorted(ends), times.searchsorted(begins)
        self.early = max(-first, 0)  # how much of the first interval lies before the start
        options: dict[str, Any] = {"atol": 1e-8} | problem.options
        self.solver = Solver(problem.solved, times, **options)
        names = list(problem.solved.values)
        self.unknowns = [i for i, name in enumerate(problem.free) if name in names]
        self.columns = [names.index(name) for name in problem.free if name in names]

    def expected(self, values: Array) -> Array:
        """means[run, time, series] for rows of unknowns; NaN where a run failed."""
        problem, model = self.problem, self.problem.solved
        rows = self.solver.row.repeat(len(values), axis=0)
        rows[:, self.columns] = values[:, self.unknowns]
        out, status = self.solver.run(rows)
        out[status[:, 0] != 0] = np.nan
        means, states = np.empty((len(rows), len(self.ends), len(problem.quantities))), model.states
        for j, (quantity, counted) in enumerate(problem.quantities):
            if quantity.is_Symbol and quantity.name in states:
                path = out[:, :, list(states).index(quantity.name)]
            else:
                named = dict(zip(model.values, rows.T[:, :, None], strict=True))
                named |= dict(zip(states, out.transpose(2, 0, 1), strict=False))
                path = evaluate(quantity, named | {"t": self.solver.times}) + 0 * out[:, :, 0]
            means[:, :, j] = path[:, self.ends]
            if counted:
                means[:, :, j] -= path[:, self.begins]
                if self.early:  # the model has no past, so its opening rate stands in for one
                    opening = dict(zip(model.values, rows.T, strict=True)) | {"t": 0.0}
                    rate = evaluate(model.rhs[list(states).index(quantity.name)], opening)
                    means[:, 0, j] += self.early * rate
        if "reporting" in problem.free and "reporting" not in model.symbols:
            means *= values[:, problem.names.index("reporting"), None, None]
        return means
