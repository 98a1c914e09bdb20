"""Solvers generated from a model's declaration."""
