"""Textbook models with known answers."""

import pandas as pd

from epilib import Model, reproduction_number


def declare(flows, parameters, states=None, infected=("I",), **options):
    """A model from flows that are separated by semicolons."""
    states = states or {"S": 990, "I": 10}
    return Model("example", states, parameters, flows.split(";"), infected=infected, **options)


def r0(model):
    return model.evaluate(reproduction_number(model))


SIR = Model(
    "SIR",
    states={"S": 762, "I": 1, "R": 0},
    parameters={"beta": 1.66, "gamma": 0.45, "N": 763},
    derived={"force": "beta*I/N"},
    flows=["S -> I: force*S", "I -> R: gamma*I"],
    infected=["I"],
)
DECAY = Model("decay", {"X": 1}, {"k": 1}, ["X ->: k*X"])
GROWTH = Model("growth", {"X": 1}, {"k": 0.3}, ["-> X: k*X"])
LOGISTIC = Model("logistic", {"X": 0.1}, {"r": 1}, ["-> X: r*X", "X ->: r*X^2"])
BLOW_UP = Model("blow-up", {"X": 1}, {"k": 1}, ["-> X: k*X^2"])
LAGGED = Model("lagged", {"X": 1}, {"k": 1, "tau": 1}, ["X ->: k*X(t - tau)"])

# Boys in bed on days 1 to 14: "Influenza in a boarding school", BMJ, 1978.
SCHOOL = pd.Series([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4], range(1, 15))

_births = ["-> S: mu*N", "S ->: mu*S", "I ->: mu*I"]
_rates = {"beta": 0.5, "gamma": 0.2, "mu": 0.01, "N": 1000}
_infection = "S -> I: beta*S*I/N"

# Each with its R0 as the textbooks give it, and its number of non-negative equilibria.
TEXTBOOK = {
    "SIR": (SIR, "beta/gamma", 1),
    "SIS": (
        Model("SIS", {"S": 990, "I": 10}, _rates, [_infection, "I -> S: gamma*I"], infected=["I"]),
        "beta/gamma",
        2,
    ),
    "SIRS": (
        Model(
            "SIRS",
            {"S": 990, "I": 10, "R": 0},
            _rates | {"omega": 0.02},
            [_infection, "I -> R: gamma*I", "R -> S: omega*R"],
            infected=["I"],
        ),
        "beta/gamma",
        2,
    ),
    "SEIR": (
        Model(
            "SEIR",
            {"S": 990, "E": 0, "I": 10, "R": 0},
            _rates | {"sigma": 0.3},
            ["S -> E: beta*S*I/N", "E -> I: sigma*E", "I -> R: gamma*I", *_births]
            + ["E ->: mu*E", "R ->: mu*R"],
            infected=["E", "I"],
        ),
        "beta*sigma/((sigma + mu)*(gamma + mu))",
        2,
    ),
    "two strains": (
        Model(
            "two strains",
            {"S": 980, "I": 10, "J": 10},
            _rates | {"beta_2": 0.7},
            [_infection, "S -> J: beta_2*S*J/N", "I ->: gamma*I", "J ->: (gamma + mu)*J", *_births],
            infected=["I", "J"],
        ),
        "max(beta, beta_2)/(gamma + mu)",
        3,
    ),
    "saturating": (
        Model(
            "saturating",
            {"S": 990, "I": 10},
            _rates | {"a": 0.01},
            ["S -> I: beta*S*I/N/(1 + a*I)", "I ->: gamma*I", *_births],
            infected=["I"],
        ),
        "beta/(gamma + mu)",
        2,
    ),
    "Ross–Macdonald": (
        Model(
            "Ross–Macdonald",
            {"x": 0.01, "z": 0},
            {"a": 0.3, "b": 0.5, "c": 0.5, "m": 2, "r": 0.05, "g": 0.1},
            ["-> x: m*a*b*z*(1 - x)", "x ->: r*x", "-> z: a*c*x*(1 - z)", "z ->: g*z"],
            infected=["x", "z"],
        ),
        "sqrt(m*a^2*b*c/(r*g))",
        2,
    ),
    # From the introduction of Laz's thesis, with the survival exp(-mu*tau).
    "delay SVEIR": (
        Model(
            "delay SVEIR",
            {"S": 500, "V": 0, "E": 50, "I": 10, "R": 0},
            {"b": 10, "d": 0.01, "beta": 1e-3, "beta_1": 2e-4, "gamma": 0.02, "alpha": 0.1}
            | {"mu": 0.02, "delta_1": 0.1, "delta_2": 0.02, "tau": 4},
            ["-> S: b", "S ->: d*S", "S -> V: gamma*S", "V ->: d*V", "V -> R: alpha*V"]
            + ["S -> E: beta*S*I", "V -> E: beta_1*V*I", "E -> I: exp(-mu*tau)*new(t - tau)"]
            + ["E ->: mu*E", "I -> R: delta_1*I", "I ->: delta_2*I", "R ->: d*R"],
            derived={"new": "(beta*S + beta_1*V)*I"},
            infected=["E", "I"],
        ),
        "exp(-mu*tau)*b/(d + gamma)*(beta + beta_1*gamma/(d + alpha))/(delta_1 + delta_2)",
        2,
    ),
    "no recovery": (SIR.with_values(gamma=0), "beta/gamma", None),
    "no transmission": (SIR.with_values(beta=0), "beta/gamma", 1),
}
