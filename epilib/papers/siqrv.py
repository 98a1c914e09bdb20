"""The model of "SIQRV Model and Numerical Application", read from its Euler recurrences."""

from ..model import Model

SIQRV = Model(
    "SIQRV",
    states={"S": 130, "I": 25, "Q": 10, "R": 20, "V": 15},
    parameters={
        "beta": 0.6,
        "sigma": 0.55,
        "delta": 0.005,
        "gamma": 0.25,
        "vartheta": 0.02,
        "k": 0.001,
        "b": 0.02,
        "N": 200,
    },
    flows=[
        "-> S: b*N",
        "S -> I: beta*S*I/N",
        "S -> V: sigma*S",
        "V -> S: delta*V",
        "V -> I: beta*V*I/N",
        "I -> Q: k*I",
        "I -> R: gamma*I",
        "Q -> R: gamma*Q",
        "R -> S: vartheta*R",
        *(f"{state} ->: b*{state}" for state in "SIQRV"),
    ],
    infected=["I", "Q"],
    labels={
        "S": "susceptible",
        "I": "infectious",
        "Q": "quarantined",
        "R": "recovered",
        "V": "vaccinated",
        "beta": ("transmission", "1/day"),
        "sigma": ("vaccination", "1/day"),
        "delta": ("waning of the vaccine", "1/day"),
        "gamma": ("recovery", "1/day"),
        "vartheta": ("loss of immunity", "1/day"),
        "k": ("quarantine", "1/day"),
        "b": ("birth and death", "1/day"),
        "N": ("population", "people"),
    },
)
