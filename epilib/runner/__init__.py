"""The command line: runs the notebooks through papermill and files what they write."""

import gc
import sys

# Jupyter's tools import jsonschema, which spends seconds on this optional grammar of URLs. None of
# them needs it, so it is hidden in every process that imports the runner.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]

# SymPy, Matplotlib and Sphinx make millions of objects that last, and Python would search them for
# garbage again and again. The kernels that the runner starts get the same setting.
GARBAGE_THRESHOLDS = 100_000, 50, 5
gc.set_threshold(*GARBAGE_THRESHOLDS)
