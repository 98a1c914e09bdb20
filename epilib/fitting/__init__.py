"""Fit a model to counts, and say how well the counts determine it."""
