"""``python -m epilib`` is the ``epilib`` command."""

import sys

from epilib.runner.cli import main

if __name__ == "__main__":
    sys.exit(main())
