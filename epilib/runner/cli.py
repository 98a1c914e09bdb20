"""The ``epilib`` command (first version)."""

import argparse
import sys
from pathlib import Path

from epilib.runner import jobs, notebooks, outputs, parameters


def main(argv: list[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)[1:]
    settings = []
    while "-p" in words:
        at = words.index("-p")
        settings.append((words[at + 1], words[at + 2]))
        del words[at : at + 3]
    parser = argparse.ArgumentParser()
    parser.add_argument("notebooks", nargs="*")
    parser.add_argument("--out", type=Path)
    parser.add_argument("--format", default="png", choices=["png", "pdf", "svg"])
    options = parser.parse_intermixed_args(words)
    failed = []

    def finished(job: jobs.Job, result: jobs.Result) -> None:
        if result.error:
            failed.append(job)
            print(job.label, result.error, file=sys.stderr)
        else:
            outputs.deliver(out / job.label, result.files, parameters=job.parameters)

    try:
        out = outputs.output_folder(options.out)
        chosen = [notebooks.find(name) for name in options.notebooks] or notebooks.papers()
        work = [
            jobs.Job(one.name, one, parameters.resolve(one, settings), options.format)
            for one in chosen
        ]
    except ValueError as error:
        print(error, file=sys.stderr)
        return 2
    jobs.run_here(work, None, finished)
    return 1 if failed else 0
