"""Random compartmental models, each with a second life in plain NumPy that shares no code.

Run as `python -m tests.generated FIRST LAST` to try a range of seeds.
"""

import sys
import warnings
from dataclasses import dataclass

import numpy as np
import scipy.integrate
import scipy.linalg

import epilib

HOSTS = 1000.0


@dataclass
class Arrow:
    source: str | None
    target: str | None
    rate: float
    by: tuple[str, ...]  # the states that multiply the rate
    contact: bool = False  # whether it is divided by the number of hosts
    new: bool = False


class Case:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.arrows, self.infected = [], ["I"]
        self.start = {"S": HOSTS - 10, "I": 10.0, "R": 0.0}
        self.mixing = random.choice(["parameter", "living", "mass action"])
        self.named = False
        first = self._progress()
        self._transmission(first)
        self._demography()

    def maybe(self, chance=0.5):
        return self.random.random() < chance

    def rate(self, typical, zero=0.0):
        return (
            0.0 if self.maybe(zero) else float(f"{typical * 3 ** self.random.uniform(-1, 1):.3g}")
        )

    def add(self, name, infected=False, start=0.0):
        self.start[name] = start
        self.infected += [name] * infected

    def move(self, source, target, typical, zero=0.0):
        self.arrows.append(Arrow(source, target, self.rate(typical, zero), (source,)))

    def _progress(self):
        first = "I"
        self.move("I", "R", 0.15)
        if self.maybe():
            self.add(first := "E", infected=True)
            self.move("E", "I", 0.2)
            if self.maybe():
                self.add("A", infected=True)
                self.move("E", "A", 0.1, zero=0.2)
                self.move("A", "R", 0.2)
        if self.maybe(0.3):
            self.add("Q", infected=True)
            self.move("I", "Q", 0.1, zero=0.2)
            self.move("Q", "R", 0.1)
        if relapse := self.maybe(0.25):
            self.infected.append("R")
            self.move("R", "I", 0.01, zero=0.2)
        if relapse or self.maybe():
            self.move("R", "S", 0.03, zero=0.0 if relapse else 0.2)
        return first

    def _transmission(self, first):
        def infect(source, target, by, typical, zero=0.0):
            self.arrows.append(
                Arrow(source, target, self.rate(typical, zero), (source, by), True, True)
            )

        infect("S", first, "I", 0.3, zero=0.05)
        if "A" in self.start:
            infect("S", first, "A", 0.15, zero=0.2)
        if self.maybe():
            self.add("V")
            self.move("S", "V", 0.01, zero=0.3)
            if self.maybe():
                self.move("V", "S", 0.02, zero=0.2)
            if self.maybe():
                infect("V", first, "I", 0.08, zero=0.2)
        self.hosts = list(self.start)
        if self.maybe(0.25):
            self.add("B", infected=True)
            self.named = self.maybe()
            self.arrows.append(Arrow(None, "B", self.rate(0.5), ("I",), new=not self.named))
            self.move("B", None, 0.3)
            self.arrows.append(Arrow("S", first, self.rate(1e-4), ("S", "B"), new=True))
        elif self.maybe(0.3):
            size = float(self.random.choice([HOSTS, 3000]))
            self.add("U", start=size)
            self.add("W", infected=True)
            infect("U", "W", "I", 0.2)
            infect("S", first, "W", 0.2, zero=0.1)
            death = self.rate(0.1)
            if self.maybe():
                self.arrows.append(Arrow("W", "U", death, ("W",)))
            else:
                self.arrows += [Arrow(k, None, death, (k,)) for k in "UW"]
                self.arrows.append(Arrow(None, "U", self.rate(100), ()))

    def _demography(self):
        death = self.rate(0.01, zero=0.15) if self.maybe(0.6) else None
        if death is not None:
            self.arrows += [Arrow(k, None, death, (k,)) for k in self.hosts]
            self.arrows.append(
                Arrow(None, "S", round(death * self.random.choice([1000, 1500]), 9), ())
            )
        if self.maybe(0.3) and (death or self.mixing != "living"):
            self.add("D")
            self.move("I", "D", 0.02, zero=0.2)

    def model(self, shuffle=False):
        """The declaration; if `shuffle`, in another order, under other names and with a counter."""
        random = self.random
        names = {name: name for name in self.start}
        arrows, size = list(self.arrows), "N"
        if shuffle:
            order = random.permutation(list(self.start))
            names = {str(name): f"N{random.integers(99)}_{i}" for i, name in enumerate(order)}
            arrows, size = [arrows[i] for i in random.permutation(len(arrows))], "people"
        parameters, flows, derived, infections = {}, [], {}, []
        if self.mixing == "parameter":
            parameters[size] = HOSTS
        elif self.mixing == "living":
            derived[size] = " + ".join(names[name] for name in self.hosts)
        for i, arrow in enumerate(arrows):
            per_head = arrow.contact and self.mixing == "mass action"
            parameters[f"k{i}"] = float(f"{arrow.rate / HOSTS:.6g}") if per_head else arrow.rate
            rate = "*".join([f"k{i}", *(names[name] for name in arrow.by)])
            ends = f"{names.get(arrow.source, '')} -> {names.get(arrow.target, '')}"
            flows.append(f"{ends}: {rate}" + (f"/{size}" if arrow.contact and not per_head else ""))
            infections += [ends] * (arrow.new and self.named)
        states = {new: self.start[old] for old, new in names.items()}
        infected = [new for old, new in names.items() if old in self.infected]
        model = epilib.Model(
            "random", states, parameters, flows, derived, infected, infections=infections
        )
        if shuffle:
            model = model.with_counter("counted", flows[0].partition(":")[0].strip())
        return model, names

    def slopes(self, x):
        at, change = dict(zip(self.start, x, strict=True)), dict.fromkeys([*self.start, None], 0.0)
        hosts = sum(at[name] for name in self.hosts) if self.mixing == "living" else HOSTS
        for arrow in self.arrows:
            flow = arrow.rate / (hosts if arrow.contact else 1)
            for name in arrow.by:
                flow *= at[name]
            change[arrow.source] -= flow
            change[arrow.target] += flow
        return np.array([change[name] for name in self.start])

    def disease_free(self):
        """Without infection the equations are linear, so a matrix exponential runs them."""
        healthy = [name for name in self.start if name not in self.infected]
        index = {name: i for i, name in enumerate([*healthy, "one"])}
        A = np.zeros((len(index), len(index)))
        for arrow in self.arrows:
            if not {arrow.source, arrow.target, *arrow.by} & set(self.infected):
                for end, sign in ((arrow.source, -1), (arrow.target, 1)):
                    if end:
                        A[index[end], index[arrow.by[0] if arrow.by else "one"]] += (
                            sign * arrow.rate
                        )
        start = [*((self.start | {"S": HOSTS})[name] for name in healthy), 1]
        end = dict(zip(healthy, scipy.linalg.expm(2e4 * A) @ start, strict=False))
        return {name: end.get(name, 0.0) for name in self.start}

    def r0(self):
        at, index = self.disease_free(), {name: i for i, name in enumerate(self.infected)}
        hosts = sum(at[name] for name in self.hosts) if self.mixing == "living" else HOSTS
        F, V = np.zeros((2, len(index), len(index)))
        for arrow in self.arrows:
            if arrow.by and arrow.by[-1] in index:
                rate = arrow.rate * (at[arrow.source] if len(arrow.by) == 2 else 1)
                rate, j = rate / (hosts if arrow.contact else 1), index[arrow.by[-1]]
                if arrow.source in index:
                    V[index[arrow.source], j] += rate
                if arrow.target in index:
                    (F if arrow.new else V)[index[arrow.target], j] += rate if arrow.new else -rate
        return abs(np.linalg.eigvals(F @ np.linalg.inv(V))).max()

    def long_run(self):
        run = scipy.integrate.solve_ivp(
            lambda _, x: self.slopes(np.maximum(x, 0)),
            (0, 3e4),
            [*self.start.values()],
            "LSODA",
            rtol=1e-9,
            atol=1e-9,
        )
        return run.y[:, -1]


def check(seed):
    """Hold one model against NumPy, and against itself in disguise."""
    case = Case(seed)
    (model, _), (disguised, names) = case.model(), case.model(shuffle=True)
    expected, core = case.r0(), [name for name in case.start if name != "D"]
    with warnings.catch_warnings(action="ignore"):
        # An earlier call, with the same structure and other values, must leave no trace.
        rates = {k: 2 * v + 0.01 * (v == 0) for k, v in model.parameters.items() if k == "k1"}
        epilib.reproduction_number(model.with_values(**rates))
        for version in (model, disguised):
            r0 = version.evaluate(epilib.reproduction_number(version))
            assert np.isclose(r0, expected, 1e-6, 1e-4 if expected < 1e-4 else 0), (r0, expected)
        table, other = epilib.equilibria(model), epilib.equilibria(disguised)
    points = table[core].to_numpy()

    def listed(point, among, atol=1e-6):
        return np.isclose(among, point, 1e-5, atol).all(axis=1)

    for row in table[list(case.start)].replace(np.inf, 0).to_numpy():
        assert abs(case.slopes(row))[[k != "D" for k in case.start]].max() < 1e-7, row
        if not any(a.rate and (a.source is None) and a.target == "S" for a in case.arrows):
            people = sum(x for k, x in zip(case.start, row, strict=True) if k in (*case.hosts, "D"))
            assert np.isclose(people, HOSTS), row
    assert len(other) == len(table), (table, other)
    for point, stable in zip(
        other[[names[k] for k in core]].to_numpy(), other["stable"], strict=True
    ):
        assert table["stable"][listed(point, points)].tolist() == [stable], (table, other)
    if any(arrow.rate and arrow.source == "S" and arrow.new for arrow in case.arrows):
        healthy = listed([case.disease_free()[name] for name in core], points, 1e-4)
        assert table["stable"][healthy].tolist() == [expected < 1], table
    end = case.long_run()
    ill = sum(x for name, x in zip(case.start, end, strict=True) if name in case.infected)
    counts = [name != "D" for name in case.start]
    if ill > 1e-2 and abs(case.slopes(end)[counts]).max() < 1e-9:
        assert table["stable"][listed(end[counts], points, 1e-3)].tolist() == [True], (end, table)


if __name__ == "__main__":
    seeds, failed = range(*map(int, sys.argv[1:3])), 0
    for seed in seeds:
        try:
            check(seed)
        except Exception as error:
            failed += 1
            print(f"seed {seed}: {error!r}", flush=True)
    print(f"{failed} of {len(seeds)} models failed.")
    sys.exit(bool(failed))
