"""The papers' equations typed by hand, as a user of another tool would type them."""

from epilib.papers.seiqvr import SEIQVR
from epilib.papers.seqir import SEQIR

START, RATES = tuple(SEIQVR.states.values()), tuple(SEIQVR.parameters.values())
SHARES, SEQIR_RATES = tuple(SEQIR.states.values()), tuple(SEQIR.parameters.values())


def seiqvr(x, p):
    S, E, I, Q, V, R = x[0], x[1], x[2], x[3], x[4], x[5]
    Lambda, beta, k_1, eta, gamma_1, eps_1 = p[0], p[1], p[2], p[3], p[4], p[5]
    eps_2, theta_1, theta_2, mu, mu_1, N = p[6], p[7], p[8], p[9], p[10], p[11]
    new = beta * S * E / N
    return (
        Lambda + eta * V - new - (k_1 + mu) * S,
        new - (gamma_1 + eps_1 + mu) * E,
        gamma_1 * E - (theta_1 + eps_2 + mu + mu_1) * I,
        eps_1 * E + eps_2 * I - (theta_2 + mu) * Q,
        k_1 * S - (eta + mu) * V,
        theta_1 * I + theta_2 * Q - mu * R,
    )


def for_odeint(x, t, p):
    return seiqvr(x.tolist(), p)  # arithmetic on Python floats is faster than on NumPy's


def seqir(x):
    S, E, Q, I_A, I_S, R = x
    Lambda, beta, tau, gamma, eta, sigma, theta, nu, r_1, r_2, delta, mu = SEQIR_RATES
    new = beta * S * E
    return (
        Lambda - (tau + mu) * S - new,
        new - (gamma + mu + eta + sigma) * E,
        tau * S + gamma * E - (mu + nu + theta) * Q,
        sigma * E + theta * Q - (mu + r_1) * I_A,
        eta * E + nu * Q - (delta + mu + r_2) * I_S,
        r_1 * I_A + r_2 * I_S - mu * R,
    )
