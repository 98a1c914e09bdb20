"""The command line: runs the notebooks through papermill and files what they write."""

import sys

# Jupyter's tools import jsonschema, which spends seconds on this optional grammar of URLs. None of
# them needs it, so it is hidden in every process that imports the runner.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
