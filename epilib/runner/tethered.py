"""Run a module that must not outlive the runner, however the runner ends.

The runner holds the other end of our standard input, so its death reads as the end of the file.
"""

import os
import runpy
import shutil
import sys
import threading

from epilib.runner.processes import kill_descendants


def _follow_runner(scratch: str) -> None:
    while os.read(0, 1024):
        pass
    kill_descendants(os.getpid())
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    _, scratch, *sys.argv = sys.argv
    threading.Thread(target=_follow_runner, args=[scratch], daemon=True).start()
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
