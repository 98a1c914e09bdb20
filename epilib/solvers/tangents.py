"""How a small displacement grows along a map's orbit."""

import numpy as np
import sympy

from ..calculus import STAIRS
from .cache import kernel, piece
from .codegen import call
from .maps import Map
from .status import DIVERGED, HUGE, OK, STOPPED

Array = np.ndarray
CORNERS = sympy.Abs, sympy.Min, sympy.Max, sympy.Piecewise, sympy.Mod, *STAIRS


def is_smooth(system: Map) -> bool:
    """False if the update may have a corner or a jump, or a power such as x^1.5."""
    states = [system.symbols[name] for name in system.states]
    roots = [power.base for power in system.update.atoms(sympy.Pow) if not power.exp.is_Integer]
    return not any(part.has(*states) for part in [*system.update.atoms(*CORNERS), *roots])


@kernel
def on_joint_corner(f: int, x: Array, p: Array) -> bool:
    """Whether two states can each, by a nudge, make the slopes of the same update jump."""
    n = x.size
    centre = x + 1e-100  # an empty class counts as just above zero
    here, there = np.empty(n + n * n), np.empty(n + n * n)
    jumps = np.zeros((n, n), np.int64)  # [update, nudged state]
    call(f, 0.0, centre, p, p, here)
    for j in range(n):
        for side in (-1, 1):
            near = centre.copy()
            near[j] += side * (1e-7 * abs(x[j]) + 1e-97)
            call(f, 0.0, near, p, p, there)
            for k in range(n * n):
                if abs(there[n + k] - here[n + k]) > 1e-4 * abs(here[n + k]) + 1e-6:
                    jumps[k // n, j] = 1
    return jumps.sum(axis=1).max() > 1


@piece
def _slopes_of_approach(f: int, x: Array, p: Array, image: Array, last: Array, work: Array) -> None:
    """Put into `image` the Jacobian with each resting state held just short of its rest.

    Rounding lets an orbit land on a corner that it should only approach, where there is no slope.
    It also lets a dying state fall so low that a slope overflows; that counts as rest.
    `last` holds each state after its last move that was well above rounding.
    """
    n = x.size
    near, beside, held = work[:n], work[n:], False
    total = 0.0
    for i in range(n, image.size):
        total += image[i]
    for i in range(n):
        resting = image[i] == x[i] or (abs(x[i]) < 1e-100 and not np.isfinite(total))
        near[i] = last[i] if resting else x[i]
        held |= near[i] != x[i]
    if held:
        call(f, 0.0, near, p, p, beside)
        for i in range(n, image.size):
            image[i] = beside[i]
    for i in range(n):
        if abs(image[i] - x[i]) > 1e-12 * abs(x[i]) + 1e-100:
            last[i] = image[i]
        elif (near[i] - x[i]) * (beside[i] - x[i]) < 0:  # the approach is from each side in turn
            last[i] = 2 * x[i] - last[i]


@kernel
def stretch(
    f: int, x: Array, p: Array, smooth: bool, skip: int, length: int, out: Array, stop: Array
) -> int:
    """Move x along its orbit; out gets a tangent's mean log growth in each `length` steps."""
    n = x.size
    first = 1 / (np.arange(n) + np.pi)  # equal entries would be an eigenvector of a symmetric map
    first /= np.sqrt((first**2).sum())
    image, v, w = np.empty(n + n * n), first.copy(), np.empty(n)
    last, work = x.copy(), np.empty(n + image.size)
    for batch in range(-1, out.size):
        growth = 0.0
        for left in range(skip if batch < 0 else length, 0, -1):
            call(f, 0.0, x, p, p, image)
            if not smooth:
                _slopes_of_approach(f, x, p, image, last, work)
            norm = 0.0
            for i in range(n):
                x[i], w[i] = image[i], 0.0
                for j in range(n):
                    w[i] += image[n + n * i + j] * v[j]
                norm += w[i] ** 2
                if stop[0] or not abs(x[i]) + abs(w[i]) < HUGE:
                    return STOPPED if stop[0] else DIVERGED
            if left == 1 or not 1e-6 < norm < 1e6:  # a logarithm at every step would be slow
                scale = np.sqrt(norm)
                growth += np.log(max(scale, 1e-300))  # a superstable point leaves nothing to follow
                for i in range(n):
                    w[i] = w[i] / scale if scale > 0 else first[i]
            for i in range(n):
                v[i] = w[i]
        if batch >= 0:
            out[batch] = growth / length
    return OK
