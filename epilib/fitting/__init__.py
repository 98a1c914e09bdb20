"""Fit a model to counts, and say how well the counts determine it.

Start at `estimate.fit`. It poses a `Problem`, which adds a loss to the `Unknowns` and takes its
expected counts from an `Observer`. `search` makes the loss least, by `optimise`, or with a drift
or a weekly rhythm by `smoothing`. The result is a `Fit`: an `Optimum`, with its estimates and
intervals, that can also forecast, be scored and be saved.

Throughout, `values` are rows of the unknowns, and `u` is the same in the unit cube.
"""
