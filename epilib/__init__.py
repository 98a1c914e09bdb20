"""Compartmental models declared once as flows, with their analysis, solvers and fits."""

import importlib
from typing import Any

# Names load on first use, so that the command line answers before SymPy and Numba have started.
_HOMES = {
    "model": ["Model"],
    "checks": ["Caveat", "Refusal"],
    "expressions": ["latex", "undelayed"],
    "solvers.trajectories": ["simulate", "sweep"],
    "solvers.ensembles": ["ensemble"],
    "solvers.maps": ["Map", "conformable_map"],
    "solvers.status": ["NegativeStateWarning", "SolverError"],
    "analysis.disease_free": ["disease_free_state"],
    "analysis.effective": ["effective_reproduction_number"],
    "analysis.reproduction": ["next_generation", "reproduction_number"],
    "analysis.equilibria": ["equilibria", "symbolic_equilibria"],
    "analysis.stability": [
        "characteristic_matrix",
        "eigenvalues",
        "routh_hurwitz",
        "routh_table",
        "schur_cohn",
    ],
    "analysis.sensitivity": ["perturbations", "sensitivity_indices", "sobol_indices"],
    "analysis.dynamics": ["bifurcation_diagram", "lyapunov_exponents"],
    "cases": ["read_cases"],
    "fitting.estimate": ["fit"],
    "fitting.sampling": ["ConvergenceWarning"],
    "fitting.result": ["Fit", "load_fit"],
    "sbml": ["to_sbml"],
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'epilib' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
