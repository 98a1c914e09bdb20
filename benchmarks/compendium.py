"""The whole compendium"""

import os
import subprocess
import sys
import tempfile
import time

import psutil

from epilib.resources import ROOT

from .measure import row


def main():
    row("`python run_all.py`", "Time", "Peak memory of all processes", header=True)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, ROOT / "run_all.py", "--out", f"{folder}/out"]
        for state in ("nothing compiled", "warm"):
            start, peak = time.perf_counter(), 0
            variables = os.environ | {"EPILIB_CACHE": f"{folder}/cache"}
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            run = psutil.Popen(command, env=variables, **quiet)
            while run.poll() is None:
                try:
                    peak = max(peak, sum(p.memory_info().rss for p in [run, *run.children(True)]))
                except psutil.NoSuchProcess:
                    continue
                time.sleep(0.25)
            if run.returncode:
                sys.exit("The run failed.")
            row(state, f"{time.perf_counter() - start:.0f} s", f"{peak / 2**20:,.0f} MB")
