"""``--scenarios``: run a notebook once a scenario, doing only what is missing or changed."""

import json
import sys
from argparse import Namespace

from epilib.runner.batches.scenarios import folder_name, read_scenarios
from epilib.runner.record import filing
from epilib.runner.record.results import Results
from epilib.runner.running.jobs import Job, Result, library_digest, run_here
from epilib.runner.running.notebooks import Notebook
from epilib.runner.running.parameters import resolve
from epilib.runner.running.processes import uninterrupted


def run_batch(notebooks: list[Notebook], options: Namespace) -> int:
    [notebook] = notebooks
    scenarios = read_scenarios(options.scenarios, notebook, resolve(notebook, options.p))
    out = filing.output_folder(filing.output_folder(options.out) / notebook.name)
    jobs = [Job(name, notebook, values, options.format) for name, values in scenarios.items()]
    folders = {job: filing.output_folder(out / folder_name(job.label)) for job in jobs}
    library = library_digest()
    fingerprints = {job: fingerprint(job, library) for job in jobs}

    def is_current(job: Job) -> bool:
        record = filing.read_record(folders[job])
        same = record.get("fingerprint") == fingerprints[job]
        return same and set(filing.intact(folders[job])) == set(record["files"])

    errors = {}

    def finished(job: Job, result: Result) -> None:
        if result.error:
            errors[job] = result.error
            return
        facts = {"name": job.label, "parameters": job.parameters, "fingerprint": fingerprints[job]}
        with uninterrupted():
            filing.deliver(folders[job], result.files, **facts)

    due = [job for job in jobs if not is_current(job)]
    print(f"{len(jobs)} scenarios: {len(due)} to run, {len(jobs) - len(due)} up to date.")
    try:
        if due and options.scheduler:
            from epilib.runner.batches.cluster import run_on_cluster

            run_on_cluster(due, options.scheduler, finished)
        elif due:
            run_here(due, options.jobs, finished)
    except KeyboardInterrupt as interrupt:
        advice = "The finished scenarios are kept; the same command does the rest."
        raise KeyboardInterrupt(f"{interrupt}\n{advice}") from None

    # Matplotlib is slow to import, and a refused file should be refused at once.
    from epilib.runner.batches.overlay import write_comparison

    done = {job: Results(notebook, folders[job]) for job in jobs if job not in errors}
    print(f"\nComparison: {write_comparison(jobs, done, out)}")
    for job, error in errors.items():
        print(f"\nScenario {job.label!r} {error}", file=sys.stderr)
    print(f"{len(done)} of {len(jobs)} scenarios are done.")
    return 1 if errors else 0


def fingerprint(job: Job, library: str) -> str:
    """Changes with anything that can change a scenario's outputs."""
    sources = [cell["source"] for cell in job.notebook.cells]
    inputs = {name: filing.digest(path.read_bytes()) for name, path in job.inputs.items()}
    facts = [sources, job.parameters, job.format, inputs, library]
    return filing.digest(json.dumps(facts, sort_keys=True).encode())
