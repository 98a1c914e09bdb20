"""A finished fit: its estimates, their uncertainty, forecasts, and its file."""

import functools
import json
import math
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats

from .. import checks
from ..checks import Refusal
from ..model import Model
from ..parallel import Progress, run_tasks
from .forecast import forecast
from .identifiability import describe
from .likelihoods import deviance_residuals, saturated
from .problem import Problem
from .profile import Profile

Array = np.ndarray
FORMAT, VERSION = "epilib fit", 1


class Fit:
    """What `fit` returns. `ends` has a row a start, best first: the unknowns, then the loss."""

    def __init__(self, problem: Problem, ends: Array) -> None:
        self.problem, self.data, self.likelihood = problem, problem.data, problem.likelihood
        self.starts = pd.DataFrame(ends, columns=[*problem.names, "loss"])
        self.estimates = pd.Series(ends[0, :-1], problem.names, name="estimate")
        # The sum of squares; for Poisson counts the deviance; otherwise −2 log-likelihood.
        self.loss = float(ends[0, -1])
        own = {k: v for k, v in self.estimates.items() if k in problem.model.values}
        self.model = problem.model.with_values(**own)
        self.best = problem.to_unit(ends[0, :-1])
        self._limits: dict[Any, list[Any]] = {}

    @functools.cached_property
    def fitted(self) -> pd.DataFrame:
        """The expected counts, laid out as the data are."""
        means = self.problem.observer.expected(self.estimates.to_numpy()[None])[0]
        return pd.DataFrame(means, self.data.index, self.data.columns)

    @property
    def residuals(self) -> pd.DataFrame:
        """Deviance residuals: about standard normal, and without pattern, if the model is right."""
        problem, values = self.problem, self.estimates.to_numpy()[None]
        dispersions = problem.dispersions(values, np.arange(self.data.shape[1]))
        raw = deviance_residuals(
            self.likelihood, self.data.to_numpy(), self.fitted.to_numpy(), dispersions
        )
        scale = self.sigma if self.likelihood == "least_squares" else 1
        return pd.DataFrame(raw / (scale or 1), self.data.index, self.data.columns)

    @property
    def sigma(self) -> float:
        """For least squares, the standard deviation of a count."""
        return math.sqrt(self.loss / (len(self.problem.y) - len(self.problem.names)))

    @property
    def log_likelihood(self) -> float:
        y = self.problem.y
        if self.likelihood == "least_squares":
            return -len(y) / 2 * (math.log(2 * math.pi * max(self.loss, 1e-300) / len(y)) + 1)
        return (
            -(self.loss + (saturated("poisson", y, y).sum() if self.likelihood == "poisson" else 0))
            / 2
        )

    @property
    def aic(self) -> float:
        """Akaike's criterion. Lower is better, among fits to the same counts."""
        unknowns = len(self.problem.names) + (self.likelihood == "least_squares")
        return 2 * unknowns - 2 * self.log_likelihood

    def excess(self, loss: Any) -> Any:
        """Twice the log-likelihood that a loss gives up against the best."""
        if self.likelihood == "least_squares":
            floor = 1e-16 * float(self.problem.y @ self.problem.y)  # the solver's own error
            return len(self.problem.y) * np.log((loss + floor) / (self.loss + floor))
        return loss - self.loss

    def threshold(self, level: float = 0.95) -> float:
        """The largest excess inside an interval.

        Where the scatter is itself estimated, the F distribution replaces χ², which would make
        intervals from short series too narrow.
        """
        if not 0 < checks.number("level", level) < 1:
            raise Refusal(f"level must lie between 0 and 1, such as 0.95, not {level:g}.")
        if self.likelihood == "poisson":
            return float(scipy.stats.chi2.ppf(level, 1))
        n = len(self.problem.y)
        spare = n - len(self.problem.free)
        return n * math.log1p(scipy.stats.f.ppf(level, 1, spare) / spare)

    def profile(self, quantity: Any, values: Any) -> pd.Series:
        """The excess with an unknown, or an expression, held at each of `values`."""
        profile = Profile(self.problem, self.best, self.excess, quantity)
        values = sorted(map(float, values), key=lambda v: abs(v - profile.estimate))
        low, high = profile.reach(-1), profile.reach(1)
        if not low <= min(values) <= max(values) <= high:
            raise Refusal(f"The bounds keep {quantity} between {low:g} and {high:g}.")
        excess = pd.Series({value: profile(value) for value in values}, name="excess")
        return excess.sort_index().rename_axis(str(quantity))

    def intervals(
        self,
        derived: Mapping[str, Any] | None = None,
        level: float = 0.95,
        progress: Progress = None,
    ) -> pd.DataFrame:
        """Profile-likelihood intervals for the unknowns, and for `derived` ones like {"R0": r0}.

        "determined" is False where an interval ends at a bound, rather than where the data say.
        """
        if derived is not None and not isinstance(derived, Mapping):
            raise Refusal("Name each derived quantity, as in intervals({'R0': 'beta/gamma'}).")
        threshold = self.threshold(level)
        quantities = {name: name for name in self.problem.names} | dict(derived or {})

        def limits(quantity: Any) -> list[Any]:
            profile = Profile(self.problem, self.best, self.excess, quantity)
            (lower, below), (upper, above) = (profile.limit(s, threshold) for s in (-1, 1))
            return [profile.estimate, lower, upper, below and above]

        missing = [q for q in quantities.values() if (q, level) not in self._limits]
        for quantity, row in zip(
            missing, run_tasks(limits, missing, None, progress, "profiles"), strict=True
        ):
            self._limits[quantity, level] = row
        rows = [self._limits[quantity, level] for quantity in quantities.values()]
        return pd.DataFrame(rows, list(quantities), ["estimate", "lower", "upper", "determined"])

    def identifiability(self) -> str:
        """In plain words, what the data cannot determine, and any sign that the fit is poor."""
        return " ".join(describe(self))

    def forecast(self, ahead: Any, level: float = 0.95, seed: int = 0) -> pd.DataFrame:
        """Expected counts with a prediction band, for `ahead` more rows or at later times.

        The columns are "expected", "lower" and "upper", under each name if there are several
        series. The band allows for uncertain estimates and for scatter, not for a wrong model.
        """
        self.threshold(level)
        return forecast(self, ahead, level, checks.whole("seed", seed, 0))

    def save(self, file: str | Path) -> None:
        """Write the fit, with its model and data, as JSON for `load_fit`."""
        problem, index = self.problem, self.data.index
        dated = isinstance(index, pd.DatetimeIndex)
        record = {
            "format": FORMAT,
            "version": VERSION,
            "model": problem.model.declaration,
            "index_name": index.name,
            "dates" if dated else "times": [t.isoformat() for t in index] if dated else list(index),
            "counts": {k: [None if math.isnan(y) else y for y in v] for k, v in self.data.items()},
            "observe": {name: str(text) for name, text in problem.observe.items()},
            "free": problem.free,
            "likelihood": self.likelihood,
            "options": problem.options,
            "starts": self.starts.to_dict("list"),
        }
        if callable(problem.options.get("history")):
            raise Refusal("A fit whose history is a function cannot be saved; use a mapping.")
        text = json.dumps(record, indent=1, ensure_ascii=False, default=float)
        draft = Path(file).with_suffix(f".{uuid.uuid4().hex}")
        try:
            draft.write_text(text + "\n", "utf-8")
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {value:.4g}" for name, value in self.estimates.items())
        return f"<Fit of {self.model.name} by {self.likelihood}: {values}>"


def load_fit(file: str | Path) -> Fit:
    """Read a fit that `Fit.save` wrote. Nothing is fitted again."""
    try:
        record = json.loads(Path(file).read_bytes())
    except (OSError, ValueError) as error:
        raise Refusal(f"Cannot read {file} as JSON: {error}.") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise Refusal(f"{file} is not a saved fit.")
    if record.get("version") != VERSION:
        raise Refusal(
            f"{file} has format version {record.get('version')!r}, and this epilib reads version "
            f"{VERSION}. Upgrade epilib."
        )
    try:
        index = (
            pd.DatetimeIndex(record["dates"]) if "dates" in record else pd.Index(record["times"])
        )
        data = pd.DataFrame(record["counts"], index.rename(record["index_name"]), dtype=float)
        settings = (record[key] for key in ("observe", "free", "likelihood", "options"))
        problem = Problem(Model(**record["model"]), data, *settings)
        return Fit(
            problem, np.array([record["starts"][k] for k in (*problem.names, "loss")], float).T
        )
    except (KeyError, TypeError, IndexError, ValueError) as error:
        raise Refusal(f"The saved fit {file} is damaged: {error!r}.") from None
