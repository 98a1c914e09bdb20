"""How a small displacement grows along a map's orbit."""

import math

import numpy as np
import sympy

from .cache import kernel, piece
from .codegen import call
from .maps import STAIRS, Map
from .status import DIVERGED, HUGE, OK, STOPPED

Array = np.ndarray
CORNERS = sympy.Abs, sympy.Min, sympy.Max, sympy.Piecewise, sympy.Mod, *STAIRS


def is_smooth(system: Map) -> bool:
    """False if the update may have a corner, a jump, or a power whose slope reads 0/0 at zero."""
    states = [system.symbols[name] for name in system.states]
    rough = system.update.atoms(*CORNERS)
    rough |= {power for power in system.update.atoms(sympy.Pow) if not power.exp.is_Integer}
    return not any(part.has(*states) for part in rough)


@piece
def _slopes_beside(f: int, x: Array, p: Array, image: Array, side: Array, work: Array) -> None:
    """Put into `image` the Jacobian from just beside x, on the side from which the orbit came.

    Rounding lets an orbit land on a corner that it should only approach, where there is no slope.
    """
    n = x.size
    near, beside = work[:n], work[n:]
    for i in range(n):
        near[i] = x[i] + math.copysign(1e-12 * abs(x[i]) or 1e-100, side[i])
    call(f, 0.0, near, p, p, beside)
    for i in range(n):
        side[i] = x[i] - image[i] or beside[i] - image[i] or side[i]
    for i in range(n, image.size):
        image[i] = beside[i]


@kernel
def stretch(
    f: int, start: Array, p: Array, smooth: bool, skip: int, length: int, out: Array, stop: Array
) -> int:
    """Carry a tangent vector along an orbit; out gets its mean log growth in each `length` steps."""
    n = start.size
    first = 1 / (np.arange(n) + np.pi)  # equal entries would be an eigenvector of a symmetric map
    first /= np.sqrt((first**2).sum())
    x, image, v, w = start.copy(), np.empty(n + n * n), first.copy(), np.empty(n)
    side, work = np.ones(n), np.empty(n + image.size)
    for batch in range(-1, out.size):
        growth = 0.0
        for left in range(skip if batch < 0 else length, 0, -1):
            call(f, 0.0, x, p, p, image)
            if not smooth:
                _slopes_beside(f, x, p, image, side, work)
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
