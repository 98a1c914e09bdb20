"""The two models of Laz's thesis: system (3.1.1) with Example 3.2.1, and system (4.1.2)."""

from ..model import Model

SVEIR = Model(
    "SVEIR",
    states={"S": 69_997_900, "V": 1000, "E": 1000, "I": 100, "R": 0},
    parameters={
        "b": 4000,
        "beta_1": 1.6e-8,
        "beta_2": 0.8e-8,
        "beta_3": 1e-13,
        "k": 0.4,
        "eps_1": 0.001,
        "eps_2": 0.001,
        "alpha": 0.5,
        "gamma": 0.15,
        "mu": 0.015,
        "d": 0.000015,
        "tau": 14,
    },
    derived={
        "beta": "k*beta_1 + (1 - k)*beta_2",
        "p": "k*beta_1/beta_2*eps_1 + (1 - k)*eps_2",
        "ell": "exp(-d*tau)*(beta(t - tau)*S(t - tau) + beta_3(t - tau)*V(t - tau))*I(t - tau)",
    },
    flows=[
        "-> S: b",
        "S -> V: p*S",
        "S -> E: beta*S*I",
        "V -> E: beta_3*V*I",
        "E -> I: ell",
        "I -> R: gamma*I",
        "V -> R: alpha*V",
        "I ->: mu*I",
        *(f"{state} ->: d*{state}" for state in "SVEIR"),
    ],
    infected=["E", "I"],
    labels={
        "b": ("births", "people/day"),
        "beta_1": ("transmission to the high-risk group", "1/(person day)"),
        "beta_2": ("transmission to the others", "1/(person day)"),
        "beta_3": ("transmission to the vaccinated", "1/(person day)"),
        "k": ("high-risk part of the susceptible", "share"),
        "eps_1": ("vaccination of the high-risk group", "1/day"),
        "eps_2": ("vaccination of the others", "1/day"),
        "alpha": ("onset of immunity after vaccination", "1/day"),
        "gamma": ("recovery", "1/day"),
        "mu": ("death from the disease", "1/day"),
        "d": ("natural death", "1/day"),
        "tau": ("incubation", "days"),
    },
)

# The thesis gives this model no values; these are ours.
HOST_VECTOR = Model(
    "host–vector",
    states={"S_h": 0.99, "I_h": 0.01, "R_h": 0, "S_v": 0.95, "I_v": 0.05},
    parameters={"b_h": 0.01, "omega": 0.2, "b_v": 0.1, "beta_h": 0.1, "beta_v": 0.15, "beta": 0.1},
    flows=[
        "-> S_h: b_h",
        "S_h -> I_h: (beta_h*I_h + beta_v*I_v)*S_h",
        "I_h -> R_h: omega*I_h",
        *(f"{state}_h ->: b_h*{state}_h" for state in "SIR"),
        "-> S_v: b_v",
        "S_v -> I_v: beta*S_v*I_h",
        *(f"{state}_v ->: b_v*{state}_v" for state in "SI"),
    ],
    infected=["I_h", "I_v"],
    unit="share",
    labels={
        "b_h": ("birth and death of hosts", "1/day"),
        "omega": ("recovery of hosts", "1/day"),
        "b_v": ("birth and death of vectors", "1/day"),
        "beta_h": ("transmission, host to host", "1/day"),
        "beta_v": ("transmission, vector to host", "1/day"),
        "beta": ("transmission, host to vector", "1/day"),
    },
)
