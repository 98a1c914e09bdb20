"""System (4.2) and Table 6.1 of Haydar's thesis on COVID-19 in Iraq."""

from ..model import Model

SEIQVR = Model(
    "SEIQVR",
    states={"S": 28_189_333, "E": 250, "I": 110, "Q": 2000, "V": 10_696_926, "R": 2_302_039},
    parameters={
        "Lambda": 1558,
        "beta": 0.8326,
        "k_1": 0.0024,
        "eta": 0.0643,
        "gamma_1": 0.4127,
        "eps_1": 0.1422,
        "eps_2": 0.2965,
        "theta_1": 0.2864,
        "theta_2": 0.0838,
        "mu": 0.00003784,
        "mu_1": 0.3394,
        "N": 41_190_658,
    },
    flows=[
        "-> S: Lambda",
        "S -> E: beta*S*E/N",
        "S -> V: k_1*S",
        "V -> S: eta*V",
        "E -> I: gamma_1*E",
        "E -> Q: eps_1*E",
        "I -> Q: eps_2*I",
        "I -> R: theta_1*I",
        "Q -> R: theta_2*Q",
        "I ->: mu_1*I",
        *(f"{state} ->: mu*{state}" for state in "SEIQVR"),
    ],
    infected=["E", "I", "Q"],
    labels={
        "S": "susceptible",
        "E": "exposed",
        "I": "infected",
        "Q": "quarantined",
        "V": "vaccinated",
        "R": "recovered",
        "Lambda": ("births", "people/day"),
        "beta": ("transmission", "1/day"),
        "k_1": ("vaccination", "1/day"),
        "eta": ("waning of the vaccine", "1/day"),
        "gamma_1": ("onset in the exposed", "1/day"),
        "eps_1": ("quarantine of the exposed", "1/day"),
        "eps_2": ("quarantine of the infected", "1/day"),
        "theta_1": ("recovery of the infected", "1/day"),
        "theta_2": ("recovery in quarantine", "1/day"),
        "mu": ("natural death", "1/day"),
        "mu_1": ("death from COVID-19", "1/day"),
        "N": ("population", "people"),
    },
)


def with_living_population(model: Model) -> Model:
    """The reading of equation (4.1), in which N is the sum of the six classes."""
    parameters = {name: value for name, value in model.parameters.items() if name != "N"}
    return model.replace(parameters=parameters, derived={"N": "S + E + I + Q + V + R"})
