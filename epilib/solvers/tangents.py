"""How a small displacement grows along a map's orbit."""

import numpy as np
import sympy

from .cache import kernel, piece
from .codegen import call
from .maps import STAIRS, Map
from .status import DIVERGED, HUGE, OK, STOPPED

Array = np.ndarray
CORNERS = sympy.Abs, sympy.Min, sympy.Max, sympy.Piecewise, sympy.Mod, *STAIRS


def is_smooth(system: Map) -> bool:
    """False if the update may have a corner or a jump."""
    states = [system.symbols[name] for name in system.states]
    return not any(corner.has(*states) for corner in system.update.atoms(*CORNERS))


@piece
def _slopes_of_approach(f: int, x: Array, p: Array, image: Array, last: Array, work: Array) -> None:
    """Put into `image` the Jacobian with each resting state held just short of its rest.

    Rounding lets an orbit land on a corner that it should only approach, where there is no slope.
    `last` holds each state after its last move that was well above rounding.
    """
    n = x.size
    near, beside, held = work[:n], work[n:], False
    for i in range(n):
        near[i] = last[i] if image[i] == x[i] else x[i]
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
    f: int, start: Array, p: Array, smooth: bool, skip: int, length: int, out: Array, stop: Array
) -> int:
    """Carry a tangent vector along an orbit; out gets its mean log growth in each `length` steps."""
    n = start.size
    first = 1 / (np.arange(n) + np.pi)  # equal entries would be an eigenvector of a symmetric map
    first /= np.sqrt((first**2).sum())
    x, image, v, w = start.copy(), np.empty(n + n * n), first.copy(), np.empty(n)
    last, work = start.copy(), np.empty(n + image.size)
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
