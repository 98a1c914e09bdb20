"""System (1) of Kaya's paper on a conformable COVID-19 model, with the values of its Figure 1."""

from ..model import Model

LOTKA_VOLTERRA = Model(
    "Lotka–Volterra",
    states={"x": 0.15, "y": 0.3},
    parameters={"a": 0.012, "b": 0.01, "c": 0.0001, "d": 0.02, "e": 0.008},
    flows=["-> x: a*x", "x -> y: b*x*y", "y -> x: e*y", "-> y: c*y", "y ->: d*y"],
    infected=["y"],
    unit="model units",
    labels={
        "x": "healthy",
        "y": "infected",
        "a": ("movement of the healthy", "1/day"),
        "b": ("infection", "1/(unit day)"),
        "c": ("movement of the infected", "1/day"),
        "d": ("death", "1/day"),
        "e": ("cure", "1/day"),
    },
)
