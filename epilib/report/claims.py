"""Computed verdicts on what a paper prints.

The printed side is data: `data/<notebook>/printed.csv` has a row a claim, with its `id`, `where`
it stands, the `claim` in our words and what is `printed`, as text so that its rounding survives.
"""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sympy

from .. import checks
from ..analysis.algebra import exact, within_patience
from ..expressions import exprel, parse
from .text import rounded, say

COLUMNS = ["id", "where", "claim", "printed", "computed", "tolerance", "verdict", "note"]
VERDICTS = ["reproduced", "within_sampling_error", "differs", "not_checkable"]
Needs = Iterable[str] | None


def half_unit(printed: str) -> float:
    """The most that rounding can have moved a printed number: 0.005 for "1.25"."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def _random_point(expression: Any) -> dict[sympy.Symbol, sympy.Float]:
    generator, symbols = np.random.default_rng(0), sorted(expression.free_symbols, key=str)
    return {symbol: sympy.Float(generator.uniform(0.5, 1.5), 50) for symbol in symbols}


def _by_size(entries: Any, among: Iterable[Any]) -> list[sympy.Expr]:
    point = _random_point(sympy.Matrix([entry for side in among for entry in side]))
    return sorted(entries, key=lambda entry: float(entry.xreplace(point)))


def identical(first: Any, second: Any) -> bool:
    """Whether two expressions or matrices are equal for all positive values of their symbols.

    One random point, at 50 digits, settles a difference; equality is then proved by algebra.
    """
    a, b = (sympy.Matrix(side if np.iterable(side) else [side]) for side in (first, second))
    if a.shape != b.shape:
        raise ValueError(f"Cannot compare shapes {a.shape} and {b.shape}.")
    gap = exact(a) - exact(b)
    point = _random_point(gap)
    if any(abs(sympy.N(entry.xreplace(point), 50)) > 1e-30 for entry in gap):
        return False
    gap = gap.xreplace({s: sympy.Dummy(positive=True) for s in point})

    def vanishes(entry: sympy.Expr) -> bool:
        entry = entry.replace(exprel, lambda *args: exprel(*args).rewrite(sympy.exp))
        return sympy.expand(sympy.numer(sympy.together(entry))) == 0 or sympy.simplify(entry) == 0

    if not within_patience(lambda: all(map(vanishes, gap))):
        raise ValueError("The two agree at a random point, but algebra cannot prove it. Simplify.")
    return True


class Claims:
    """A paper's claims and their verdicts. Each check shows its verdict as it is made.

    A check is left out when a name that it `needs` differs from the paper's value. By default
    a formula needs none, and everything else needs them all.
    """

    def __init__(self, file: Path, names: Iterable[str], changed: Iterable[str]) -> None:
        self.printed = pd.DataFrame(columns=COLUMNS[:4]).set_index("id")
        if file.exists():
            self.printed = pd.read_csv(file, dtype=str, keep_default_na=False, index_col="id")
        self._names, self._changed = list(names), set(changed)
        self._rows: dict[str, list[str]] = {}
        self.left_out: set[str] = set()

    def applies(self, needs: Needs = None) -> bool:
        names = [checks.known("parameter", k, self._names) for k in needs or ()]
        return not self._changed.intersection(self._names if needs is None else names)

    def number(
        self,
        id: str,
        computed: float,
        *,
        tolerance: float | None = None,
        note: str = "",
        needs: Needs = None,
    ) -> None:
        """Compare to within `tolerance`, which by default is the printed rounding."""
        printed = self._entry(id)["printed"]
        tolerance = half_unit(printed) if tolerance is None else tolerance
        agrees = abs(float(computed) - float(printed)) <= tolerance * (1 + 1e-9)
        digits = min(max(len(Decimal(printed).as_tuple().digits) + 1, 4), 9)
        value, allowed = rounded(float(computed), digits), f"±{rounded(float(tolerance), 2)}"
        told = f"Printed {printed}; we get {value}, and allow {allowed}."
        self._record(id, _verdict(agrees), value, allowed, told, note, needs)

    def column(
        self,
        id: str,
        printed: pd.Series,
        computed: pd.Series,
        tolerance: Any,
        *,
        note: str = "",
        needs: Needs = None,
    ) -> pd.DataFrame:
        """One verdict for a column of numbers; returns the comparison entry by entry."""
        table = pd.DataFrame({"printed": printed.astype(float)}).assign(computed=computed)
        gap = (table["computed"] - table["printed"]).abs()
        table = table.assign(tolerance=tolerance, agrees=gap <= tolerance * (1 + 1e-9))
        found = (
            f"{table['agrees'].sum()} of {len(table)} agree; largest gap {rounded(gap.max(), 2)}"
        )
        allowed = f"{'at most ' * bool(np.ptp(tolerance))}±{np.max(tolerance):.2g}"
        self.holds(id, table["agrees"].all(), found, allowed, note, needs)
        return table

    def expression(self, id: str, names: Mapping[str, Any]) -> Any:
        """A printed formula in SymPy. A matrix has | between entries and ; between rows."""
        rows = [row.split("|") for row in self._entry(id)["printed"].split(";")]
        matrix = sympy.Matrix([[parse(entry, names) for entry in row] for row in rows])
        return matrix if len(matrix) > 1 else matrix[0]

    def formula(
        self,
        id: str,
        derived: Any,
        names: Mapping[str, Any],
        *,
        note: str = "",
        garbled: str = "",
        ordered: bool = True,
        needs: Needs = (),
    ) -> None:
        """Compare a printed formula, read in `names`, with the derived one by computer algebra.

        `garbled` says how our copy is damaged here; a mismatch is then not held against the paper.
        Lists that are not `ordered`, such as eigenvalues, may agree in any order.
        """
        sides = self.expression(id, names), derived
        same = identical(*(side if ordered else _by_size(side, sides) for side in sides))
        text = str(derived.tolist() if hasattr(derived, "tolist") else derived).replace("**", "^")
        computed = "the same" if same else text if len(text) < 150 else "another expression"
        verdict = "not_checkable" if garbled and not same else _verdict(same)
        told = f"Computer algebra finds it {'equal to' if same else 'different from'} our result."
        told = "" if verdict == "not_checkable" else told
        self._record(id, verdict, computed, "exact", told, note if same else garbled or note, needs)

    def holds(
        self, id: str, true: Any, computed: str, test: str, note: str = "", needs: Needs = None
    ) -> None:
        """A statement, the outcome of an experiment on it, what was found and the `test` used."""
        told = f"We get: {computed}. Test: {test}."
        self._record(id, _verdict(true), computed, test, told, note, needs)

    def search(self, id: str, failures: Iterable[Any], note: str = "") -> None:
        """A theorem, and for each random trial whether it was a counterexample."""
        found = [_truth(failure) for failure in failures]
        if not found:
            raise ValueError(f"The search for a counterexample to {id} made no trial.")
        computed = f"{sum(found)} counterexamples in {len(found)} random trials"
        told = f"We find {computed}{'' if any(found) else ', which is evidence and not proof'}."
        self._record(id, _verdict(not any(found)), computed, "no counterexample", told, note, ())

    def sampled(
        self, id: str, p: float, level: float, computed: str, note: str = "", needs: Needs = None
    ) -> None:
        """A random result, with its p-value under our own sampling distribution."""
        verdict = "within_sampling_error" if p > level else "differs"
        test = f"p > {level:.2g}"
        self._record(id, verdict, computed, test, f"We get: {computed}. Test: {test}.", note, needs)

    def not_checkable(self, id: str, reason: str) -> None:
        if not reason.strip():
            raise ValueError(f"Say why {id} cannot be checked.")
        self._record(id, "not_checkable", "", "", "", reason, ())

    def verdict(self, id: str) -> str | None:
        """The verdict on a claim; None if it was left out."""
        return None if id in self.left_out else self._rows[checks.known("claim", id, self._rows)][2]

    def table(self) -> pd.DataFrame:
        """Every verdict. A printed claim that no cell looked at is an error."""
        if missed := [k for k in self.printed.index if k not in {*self._rows, *self.left_out}]:
            raise ValueError(f"These printed claims have no verdict: {', '.join(missed)}.")
        rows = [[k, *self.printed.loc[k, COLUMNS[1:4]], *row] for k, row in self._rows.items()]
        return pd.DataFrame(rows, columns=COLUMNS)

    def _entry(self, id: str) -> pd.Series:
        return self.printed.loc[checks.known("claim", id, self.printed.index)]

    def _record(
        self, id: str, verdict: str, computed: str, test: str, told: str, note: str, needs: Needs
    ) -> None:
        entry = self._entry(id)
        heading = f"{entry['where']}: {entry['claim']}"
        if not self.applies(needs):
            self.left_out.add(id)
            say(f"> *Left out, since parameters differ from the paper's* · {heading}.")
            return
        self._rows[id] = [computed, test, verdict, note]
        parts = f"> **{verdict.replace('_', ' ').capitalize()}** · {heading}.", told, note
        say(" ".join(filter(None, parts)))


def _verdict(agrees: Any) -> str:
    return "reproduced" if _truth(agrees) else "differs"


def _truth(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_ | sympy.logic.boolalg.BooleanAtom):
        raise ValueError(f"A verdict needs True or False, not {value!r}.")
    return bool(value)
