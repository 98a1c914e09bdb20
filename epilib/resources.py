"""Where the notebooks and their data are: in the checkout, or in the copy inside the wheel."""

from importlib import resources
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent

INSTALLED = (_PACKAGE / "compendium").is_dir()
ROOT = _PACKAGE / "compendium" if INSTALLED else _PACKAGE.parent
DATA = ROOT / "data"


def plotly_bundle() -> bytes:
    """The script of Plotly's widget, from the installed package."""
    return (resources.files("plotly") / "package_data" / "widgetbundle.js").read_bytes()
