"""Stiff problems go to SciPy's implicit solvers, with the compiled right-hand side."""

import numpy as np
import scipy  # it loads scipy.integrate at first use

from .codegen import CALLBACK
from .status import DIVERGED, HUGE, OK, STALLED, STOPPED, TOO_LONG, UNDEFINED

Array = np.ndarray
IMPLICIT = {"radau": "Radau", "bdf": "BDF"}


def solve_implicit(
    f: int,
    method: str,
    limits: tuple[float, float, float, float],
    forced: bool,
    start: Array,
    table: Array,
    times: Array,
    breaks: Array,
    periods: Array,
    out: Array,
    stop: Array,
) -> tuple[int, float]:
    rtol, atol, max_step, max_steps = limits
    compiled, t, x, filled, steps = CALLBACK(f), times[0], start, 1, 0
    out[0] = start
    for end, period in zip(breaks, periods, strict=True):

        def slope(t: float, x: Array, p: Array = table[period]) -> Array:
            x, result = np.ascontiguousarray(x), np.empty(len(x))
            compiled(t, x.ctypes.data, p.ctypes.data, None, result.ctypes.data)
            return result

        if not np.isfinite(slope(t, x)).all():
            return UNDEFINED, t
        solver = getattr(scipy.integrate, IMPLICIT[method])(
            slope, t, x, end, rtol=rtol, atol=atol, max_step=max_step
        )
        while solver.status == "running":
            steps += 1
            if stop[0] or steps > max_steps / 100:  # such a step costs a hundred explicit ones
                return STOPPED if stop[0] else TOO_LONG, solver.t
            if forced:  # a step must end within each spacing of the outputs
                near = times[filled - 1 : filled + 2]
                solver.max_step = min(max_step, near[1] - near[0], near[-1] - solver.t)
            try:
                with np.errstate(all="ignore"):
                    failed = solver.step()
            except ValueError:  # SciPy refuses to factorise a Jacobian that holds a NaN
                return UNDEFINED, solver.t
            if failed or not np.abs(solver.y).max() < HUGE:
                return STALLED if failed else DIVERGED, solver.t
            reached = int(np.searchsorted(times, solver.t, side="right"))
            if reached > filled:
                out[filled:reached] = solver.dense_output()(times[filled:reached]).T
                filled = reached
        t, x = end, solver.y
    return OK, t
