"""A model, its output times and a method, checked once and then run for many values."""

import ctypes
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .. import checks
from ..changes import schedule
from ..checks import Refusal
from ..expressions import evaluate
from ..model import Model
from ..parallel import run_tasks, stop_flag
from . import caputo, maps
from .adaptive import breakpoints, dormand_prince
from .codegen import CALLBACK, derivatives
from .fixed_step import SCHEMES, march
from .status import OK, STIFF, TOO_LONG, SolverError, failure
from .stiff import IMPLICIT, solve_implicit

Array = np.ndarray
History = Mapping[str, float] | Callable[[float], Any] | None
METHODS = ("adaptive", *IMPLICIT, *SCHEMES, "conformable", "caputo")
BRIEF = 1e6  # steps times states that pass too quickly to need interrupting
_NO_LAGS = np.empty(0, np.int64)


def output_times(times: Any) -> Array:
    try:
        result = np.array(times, float)
    except (TypeError, ValueError):
        result = np.empty(0)
    if result.ndim != 1 or not result.size or np.asarray(times).dtype.kind in "Mm":
        raise Refusal("times must be a sequence of numbers, such as range(101).")
    if not ((result[1:] > result[:-1]).all() and math.isfinite(result[-1] - result[0])):
        raise Refusal("times must be finite and strictly increasing.")
    return result


class Solver:
    """See `simulate` for the arguments."""

    def __init__(
        self,
        model: Model,
        times: Any,
        method: str = "adaptive",
        *,
        step: float | None = None,
        order: float | None = None,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        history: History = None,
        time_scale: float = 1.0,
        max_step: float | None = None,
        max_steps: int = 10_000_000,
    ) -> None:
        self.model, self.times, self.history = model, output_times(times), history
        self.method = checks.known("method", method, METHODS)
        fixed, fractional = method not in METHODS[:3], method in METHODS[-2:]
        for name, value, needed in (("step", step, fixed), ("order", order, fractional)):
            if needed == (value is None):
                verb = "needs" if needed else "takes no"
                raise Refusal(f"The method {method!r} {verb} {name}=.")
        if model.lags and method != "adaptive":
            raise Refusal(f"A model with delays needs the adaptive method, not {method!r}.")
        if history is not None and not model.lags:
            raise Refusal("history= is for a model with delays, and this one has none.")
        self.step = checks.number("step", step, positive=True) if fixed else 0.0
        self.order = maps.fractional_order(order) if fractional else 1.0
        self.time_scale = checks.number("time_scale", time_scale, positive=True)
        if checks.number("rtol", rtol) < 1e-14:
            raise Refusal(f"rtol = {rtol:g} is finer than floating point; use 1e-14 or more.")
        self.limits = (
            float(rtol),
            max(checks.number("atol", atol), 1e-100),
            math.inf if max_step is None else checks.number("max_step", max_step, positive=True),
            float(checks.whole("max_steps", max_steps)),
        )
        self.steps = (self.times[-1] - self.times[0]) / self.step if fixed else 0.0
        if self.steps > max_steps:
            raise Refusal(
                f"step = {step:g} means {self.steps:.3g} steps. Use a larger one, or raise max_steps."
            )
        self.row = np.array([[*model.states.values(), *model.parameters.values()]])

    def run(
        self, values: Array, brief: bool = False, out: Array | None = None
    ) -> tuple[Array, Array]:
        """Solve each row of `values`, ordered as `model.values`.

        Returns out[run, time, state] and status[run], which is a code and the time reached.
        With `brief`, a run that would take long ends as TOO_LONG.
        """
        n, runs = len(self.model.states), len(values)
        starts = np.ascontiguousarray(values[:, :n])
        switches, tables = schedule(self.model.changes, self.model.parameters, values[:, n:])
        out = np.empty((runs, self.times.size, n)) if out is None else out
        status = np.zeros((runs, 2))
        work = self.steps**2 / 20 if self.method == "caputo" else self.steps
        if self.times.size == 1:
            out[:, 0] = starts
        elif brief and work * n > BRIEF:
            status[:, 0] = TOO_LONG
        elif self.method == "adaptive":
            self._adaptive(starts, tables, switches, out, status, brief)
        else:
            for i in range(runs):
                status[i] = self._single(self.method, starts[i], tables[i], switches, out[i])
        return out, status

    def solve(self) -> Array:
        """The model's own run. A long one moves to a thread, where it can be interrupted."""
        out, status = self.run(self.row, brief=True)
        if status[0, 0] == TOO_LONG:
            ((out, status),) = run_tasks(self.run, [self.row], label="simulate")
        if status[0, 0] != OK:
            raise self.error(status[0])
        return out[0]

    def error(self, status: Array, context: str = "") -> SolverError:
        return failure(int(status[0]), status[1], self.step, context)

    def _periods(self, switches: Array, delays: Array) -> tuple[Array, Array]:
        breaks = breakpoints(self.times[0], self.times[-1], switches, delays)
        return breaks, switches.searchsorted(breaks)

    def _adaptive(
        self, starts: Array, tables: Array, switches: Array, out: Array, status: Array, brief: bool
    ) -> None:
        model, limits, f = self.model, self.limits, derivatives(self.model)
        if brief:
            limits = (*limits[:3], min(limits[3], BRIEF // starts.shape[1]))
        lagged, before, address = _NO_LAGS, starts, 0
        groups: list[tuple[slice, Array]] = [(slice(None), np.empty(0))]
        errors: list[BaseException] = []
        if model.lags:
            lagged = np.array([list(model.states).index(lag.name) for lag in model.lags])
            before, callback = self._history(starts, errors)
            address = ctypes.cast(callback, ctypes.c_void_p).value or 0
            groups = self._delays(tables[:, 0])
        for part, delays in groups:
            course = self.times, *self._periods(switches, delays), limits
            memory = lagged, delays, before[part], address
            dormand_prince(
                f,
                starts[part],
                tables[part],
                *course,
                *memory,
                out[part],
                status[part],
                stop_flag(),
            )
        if errors:
            raise errors[0]
        for i in (status[:, 0] == STIFF).nonzero()[0]:
            status[i] = self._single("radau", starts[i], tables[i], switches, out[i])

    def _delays(self, parameters: Array) -> list[tuple[slice, Array]]:
        """Runs that share their delays, and so their breakpoints, are solved in one call."""
        named = dict(zip(self.model.parameters, parameters.T, strict=True))
        delays = np.empty((len(parameters), len(self.model.delays)))
        for j, delay in enumerate(self.model.delays):
            delays[:, j] = named[delay.name] if delay.is_Symbol else evaluate(delay, named)
        if not 0 <= delays.min() <= delays.max() < math.inf:
            raise Refusal(f"The delays {self.model.delays} must be finite and not negative.")
        if (delays == delays[0]).all():
            return [(slice(None), delays[0])]
        return [(slice(i, i + 1), row) for i, row in enumerate(delays)]

    def _history(self, starts: Array, errors: list[BaseException]) -> tuple[Array, Any]:
        """The constant past of each run, and a C callback if the past is a function."""
        names, history, before = list(self.model.states), self.history, starts.copy()

        def write(past: Any, into: Array) -> None:
            if not hasattr(past, "items"):
                if np.size(past) != len(names):
                    raise Refusal(f"history must give a mapping, or one value each for {names}.")
                past = dict(zip(names, np.ravel(past), strict=True))
            for name, value in past.items():
                column = names.index(checks.known("state", name, names, "history"))
                into[..., column] = checks.number(f"The history of {name}", value, signed=True)

        if not callable(history):
            if history is not None:
                write(history, before)
            return before, None

        def callback(t: float, x: int, p: int, z: int, out: int) -> None:
            into = np.ctypeslib.as_array((ctypes.c_double * len(names)).from_address(out))
            try:
                if not errors:
                    return write(history(t), into)
            except BaseException as error:  # it cannot cross compiled code, so it is raised after
                errors.append(error)
            into[:] = np.nan

        return before, CALLBACK(callback)

    def _single(
        self, method: str, start: Array, table: Array, switches: Array, out: Array
    ) -> tuple[int, float]:
        times, step, stop = self.times, self.step, stop_flag()
        if method == "conformable":
            s = np.full((len(table), 1), step**self.order / self.order)
            grid = self._on_grid(switches, "Each change"), self._on_grid(times, "Each output time")
            f = maps.conformable_step(self.model)
            return maps.iterate(f, start, np.hstack([table, s]), *grid, (times[0], step), out, stop)
        f = derivatives(self.model)
        if method == "caputo":
            return self._caputo(f, start, table, switches, out)
        course = start, table, times, *self._periods(switches, np.empty(0)), out, stop
        if method in IMPLICIT:
            return solve_implicit(f, method, self.limits, *course)
        return march(f, SCHEMES.index(method), step, *course)

    def _caputo(
        self, f: int, start: Array, table: Array, switches: Array, out: Array
    ) -> tuple[int, float]:
        steps = max(1, math.ceil(self.steps - 1e-9))
        grid = self.times[0] + self.step * np.arange(steps + 1)
        periods = self._on_grid(switches, "Each change").searchsorted(np.arange(steps), "right")
        x = np.tile(start, (steps + 1, 1))
        ends = caputo.weights(self.order, self.step, self.time_scale, steps)
        status = caputo.predict_correct(f, grid, table, periods, ends, x, stop_flag())
        out[:] = np.column_stack([np.interp(self.times, grid, column) for column in x.T])
        return status

    def _on_grid(self, times: Array, what: str) -> Array:
        counts = (times - self.times[0]) / self.step
        off = (abs(counts - counts.round()) > 1e-6) & (counts > 0) & (times <= self.times[-1])
        if off.any():
            raise Refusal(
                f"{what} must fall on a step of the {self.method} method, but t = "
                f"{times[off][0]:g} is not a multiple of step = {self.step:g} from the start."
            )
        return counts.round().astype(np.int64)
