"""Paper 01: the nine-parameter fit, from Table 6.1, at rtol 1e-8 and atol 1e-6"""

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares

import epilib
from epilib.papers.seiqvr import SEIQVR
from epilib.resources import DATA

from .equations import RATES, START, for_odeint
from .solve import TOLERANCES

JUNE = epilib.read_cases(DATA / "iraq_reported.csv")[:30]
NINE = [name for name in SEIQVR.parameters if name not in ("Lambda", "mu", "N")]


def ours():
    free = dict.fromkeys(NINE, (0, 1))
    return lambda: epilib.fit(SEIQVR, JUNE, "I", free, starts=1, **TOLERANCES).loss


def with_scipy():
    free = [list(SEIQVR.parameters).index(name) for name in NINE]
    rates, times, counts = np.array(RATES), np.arange(30.0), JUNE.to_numpy()

    def residuals(values):
        rates[free] = values
        return odeint(for_odeint, START, times, (rates.tolist(),), **TOLERANCES)[:, 2] - counts

    return lambda: 2 * least_squares(residuals, np.array(RATES)[free], bounds=(0, 1)).cost


def error(loss):
    return f"{loss:,.0f}"


ERROR = "Sum of squares reached"
CONTENDERS = {"epilib": ours, "SciPy `least_squares` over `odeint`": with_scipy}
