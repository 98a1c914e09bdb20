"""A compartmental model, declared once as flows."""

import copy
import functools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
import sympy
from sympy.core.function import AppliedUndef

from . import checks
from .changes import read_changes, schedule
from .checks import Refusal
from .expressions import TIME, evaluate, parse, undelayed

_ARROW = re.compile(r"\s*(\w*)\s*(?:->|→)\s*(\w*)\s*")


@dataclass(frozen=True)
class Flow:
    """A transfer between states; a missing end is the world outside the model."""

    source: str | None
    target: str | None
    law: sympy.Expr  # as declared
    rate: sympy.Expr  # with the derived quantities written out


class Model:
    """States, parameters and the flows between the states.

    A flow reads "S -> I: beta*S*I/N", "-> S: Lambda" or "S ->: mu*S". A rate may use the time
    `t`, a `derived` quantity and a delayed state `I(t - tau)`. `labels` gives a name's meaning,
    or its (meaning, unit), for tables and sliders. A model never changes: each `with_` method
    returns a new one.
    """

    def __init__(
        self,
        name: str,
        states: Mapping[str, float],
        parameters: Mapping[str, float],
        flows: Sequence[str],
        derived: Mapping[str, str] | None = None,
        infected: Sequence[str] = (),
        *,
        labels: Mapping[str, str | Sequence[str]] | None = None,
        unit: str = "people",
        time_unit: str = "day",
        changes: Mapping[str, float | str] | None = None,
    ) -> None:
        self.name, self.unit, self.time_unit = name, unit, time_unit
        derived = derived or {}
        _check_names(states=states, parameters=parameters, derived=derived)
        if isinstance(flows, str) or not flows or not states:
            raise Refusal("A model needs states and a list of flows such as 'S -> I: beta*S*I'.")
        self._states = {k: checks.number(k, v) for k, v in states.items()}
        self._parameters = {k: checks.number(k, v) for k, v in parameters.items()}
        self._derived_text, self._flow_text = dict(derived), list(flows)
        self.symbols = MappingProxyType(
            {k: sympy.Symbol(k) for k in (*states, *parameters, *derived, "t")}
        )
        self.derived: dict[str, sympy.Expr] = {}  # as declared
        self._written_out: dict[sympy.Symbol, sympy.Expr] = {}
        for key in derived:
            self._derive(key, ())
        self.flows = tuple(self._flow(text) for text in flows)
        infected = [infected] if isinstance(infected, str) else infected or ()
        self.infected = tuple(
            dict.fromkeys(checks.known("state", k, states, "infected") for k in infected)
        )
        self.labels = {
            checks.known("name", k, self.symbols, "labels"): (v, "")
            if isinstance(v, str)
            else (*v,)
            for k, v in (labels or {}).items()
        }
        self.rhs = sympy.ImmutableMatrix([self.net_flow(state) for state in states])
        found = set().union(*(flow.rate.atoms(AppliedUndef) for flow in self.flows))
        self.lags = tuple(sorted(found, key=str))  # the terms I(t - tau)
        self.delays = tuple(TIME - lag.args[0] for lag in self.lags)
        self._change_text = dict(changes or {})
        self.changes = read_changes(self._change_text, parameters)
        for change in self.changes:
            if any(delay.has(self.symbols[change.parameter]) for delay in self.delays):
                raise Refusal(f"{change.parameter} sets a delay, which must stay constant.")
        # Models with one structure differ only in their numbers, and share compiled code.
        self.structure = repr((list(states), list(parameters), self._derived_text, self._flow_text))
        self._check_delays()

    @property
    def states(self) -> Mapping[str, float]:
        """Initial values by name."""
        return MappingProxyType(self._states)

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType(self._parameters)

    @property
    def values(self) -> dict[str, float]:
        """Initial values, then parameters."""
        return self._states | self._parameters

    @property
    def declaration(self) -> dict[str, Any]:
        """Plain data from which `Model(**declaration)` builds this model again."""
        return {
            "name": self.name,
            "states": dict(self._states),
            "parameters": dict(self._parameters),
            "flows": list(self._flow_text),
            "derived": dict(self._derived_text),
            "infected": list(self.infected),
            "labels": {k: list(v) for k, v in self.labels.items()},
            "unit": self.unit,
            "time_unit": self.time_unit,
            "changes": dict(self._change_text),
        }

    def with_values(self, /, **values: float) -> "Model":
        """The model with other parameters or initial values; nothing is compiled again."""
        new = copy.copy(self)
        for name, value in values.items():
            checks.known("parameter or state", name, self.values)
            part = new._states if name in new._states else new._parameters
            part[name] = checks.number(name, value)
        new._check_delays()
        return new

    def with_changes(self, changes: Mapping[str, float | str]) -> "Model":
        """Add interventions: {"beta@30": "-40%"} is relative, {"beta@60": 0.8} a new value."""
        return self.replace(changes=self._change_text | dict(changes)) if changes else self

    def with_counter(self, name: str, rate: str) -> "Model":
        """Add a state that totals a flow ("E -> I") or any rate ("mu_1*I") from the start."""
        if name in self.symbols:
            raise Refusal(f"The name {name!r} is taken; give the counter another.")
        if _ARROW.fullmatch(rate):
            chosen = self.flows_between(rate)
            texts = zip(self.flows, self._flow_text, strict=True)
            rate = " + ".join(f"({text.partition(':')[2]})" for f, text in texts if f in chosen)
        flows = [*self._flow_text, f"-> {name}: {rate}"]
        return self.replace(states=self._states | {name: 0.0}, flows=flows)

    def replace(self, **parts: Any) -> "Model":
        """Declare the model again with some of its arguments replaced."""
        return Model(**(self.declaration | parts))

    def flows_between(self, arrow: str) -> list[Flow]:
        """The flows along an arrow such as "E -> I"."""
        ends = self._ends(arrow, arrow)
        arrows = (f"{f.source or ''} -> {f.target or ''}".strip() for f in self.flows)
        checks.known("flow", f"{ends[0] or ''} -> {ends[1] or ''}".strip(), dict.fromkeys(arrows))
        return [flow for flow in self.flows if (flow.source, flow.target) == ends]

    def net_flow(self, state: str, written_out: bool = True) -> sympy.Expr:
        """The right-hand side of a state's equation."""
        signs = (((f.target == state) - (f.source == state), f) for f in self.flows)
        return sympy.Add(*(s * (f.rate if written_out else f.law) for s, f in signs if s))

    def jacobian(self) -> sympy.Matrix:
        """The Jacobian of the right-hand side, with any delay set to zero."""
        return undelayed(self.rhs).jacobian([self.symbols[k] for k in self._states])

    def expression(self, text: Any) -> Any:
        """Text in the model's names as a SymPy expression, with derived quantities written out."""
        if isinstance(text, str):
            text = parse(text, self.symbols, self._delayed)
        return text.xreplace(self._written_out) if hasattr(text, "xreplace") else text

    def evaluate(self, expression: Any, at: Any = None, /, **values: Any) -> Any:
        """The value of text, an expression or a matrix at the model's values.

        `at` (a mapping, or a trajectory) and keywords override them; arrays give arrays.
        """
        point: dict[str, Any] = self.values | {"t": 0.0}
        if isinstance(at, pd.DataFrame):
            point |= {"t": at.index.to_numpy(float)} | {k: at[k].to_numpy() for k in at}
            row = np.array([list(self._parameters.values())])
            switches, table = schedule(self.changes, self._parameters, row)
            in_force = table[0, np.searchsorted(switches, point["t"], side="right")]
            point |= dict(zip(self._parameters, in_force.T, strict=True))
        elif at is not None:
            point |= {str(k): v for k, v in at.items()}
        point |= {checks.known("name", k, point): v for k, v in values.items()}
        result = evaluate(self.expression(expression), point)
        if isinstance(result, float) and np.isnan(result):
            raise Refusal(f"{expression} is undefined at these values; is a rate zero?")
        return result

    def _derive(self, name: str, pending: tuple[str, ...]) -> None:
        if name in pending:
            raise Refusal(f"Derived quantities form a circle: {' -> '.join((*pending, name))}.")
        if name in self.derived:
            return
        text = self._derived_text[name]
        for used in re.findall(r"\w+", str(text)):
            if used in self._derived_text:
                self._derive(used, (*pending, name))
        self.derived[name] = parse(text, self.symbols, self._delayed)
        self._written_out[self.symbols[name]] = self.expression(self.derived[name])

    def _delayed(self, name: str, time: sympy.Expr) -> sympy.Expr:
        time, quantity = self.expression(time), self.expression(self.symbols[name])
        constant = {s.name for s in (TIME - time).free_symbols} <= self._parameters.keys()
        if name in self._parameters or not constant or quantity.atoms(AppliedUndef):
            raise Refusal(
                f"Cannot read {name}({time}). A delayed state is written I(t - tau), with a "
                f"constant delay; for a product write {name}*(...)."
            )
        if time == TIME:
            return self.symbols[name]
        earlier = {self.symbols[k]: sympy.Function(k)(time) for k in self._states}
        return quantity.xreplace(earlier | {TIME: time})

    def _ends(self, arrow: str, text: str) -> tuple[str | None, str | None]:
        match = _ARROW.fullmatch(arrow)
        if not match or match[1] == match[2]:
            raise Refusal(
                f"Cannot read the flow {text!r}. Write 'S -> I: rate' between two different "
                "states, '-> S: rate' for arrivals or 'S ->: rate' for departures."
            )
        source, target = (
            checks.known("state", end, self._states, repr(text)) if end else None
            for end in match.groups()
        )
        return source, target

    def _flow(self, text: str) -> Flow:
        arrow, colon, rate = str(text).partition(":")
        source, target = self._ends(arrow if colon else "", text)
        law = parse(rate.strip(), self.symbols, self._delayed)
        return Flow(source, target, law, self.expression(law))

    def _check_delays(self) -> None:
        for delay in set(self.delays):
            checks.number(f"The delay {delay}", evaluate(delay, self._parameters))

    def __copy__(self) -> "Model":
        new = object.__new__(Model)
        new.__dict__.update(self.__dict__)
        new._states, new._parameters = dict(self._states), dict(self._parameters)
        return new

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Model, **self.declaration), ()

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(self._states)}; {len(self.flows)} flows>"


def _check_names(**groups: Iterable[str]) -> None:
    owner = {"t": "time"}
    for group, names in groups.items():
        if not isinstance(names, Mapping):
            raise Refusal(f"{group} must map names to values, not be {names!r}.")
        for name in names:
            if not isinstance(name, str) or not re.fullmatch(r"[^\W\d]\w*", name):
                raise Refusal(f"{name!r} in {group} is not a name: use letters, digits and _.")
            if owner.setdefault(name, group) != group:
                raise Refusal(f"The name {name!r} in {group} is already used for {owner[name]}.")
