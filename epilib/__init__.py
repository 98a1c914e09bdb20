"""Compartmental models declared once as flows, with their analysis, solvers and fits."""

try:
    import lazy_loader
except ModuleNotFoundError:
    # run_all.py reads its options from this package before it has installed anything.
    def __getattr__(name: str) -> object:
        raise AttributeError(
            f"epilib.{name} needs the package lazy-loader, which is not installed."
        )

else:
    # The names in __init__.pyi load on first use, so that the command line answers before SymPy
    # and Numba have started.
    __getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
