#!/usr/bin/env python3
"""Regenerate the compendium. `python run_all.py --help` lists the options.

Needs only the standard library. If this Python lacks the project, it builds .venv from the lock
file and goes on there.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
STAMP = VENV / "epilib-setup.txt"
EXTRAS = {"--test": "test", "--dashboard": "dashboard", "--scheduler": "dask", "--html": "book"}


def has_project(extras: "set[str]") -> bool:
    """Whether this Python has epilib and all that it and the extras require."""
    import tomllib
    from importlib import metadata

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = project["dependencies"] + ["epilib[{}]".format(",".join(extras))]
    for requirement in wanted:
        name, *inner = re.findall(r"[\w-]+", re.split("[<>=;]", requirement)[0])
        try:
            metadata.version(name)
        except metadata.PackageNotFoundError:
            return False
        for extra in inner if name == "epilib" else []:
            wanted += project["optional-dependencies"][extra]
    return True


def succeeds(*command: object) -> bool:
    try:
        # The installers talk on stderr, which keeps stdout for the results.
        return subprocess.call([str(word) for word in command], cwd=ROOT, stdout=sys.stderr) == 0
    except OSError:
        return False


def supported_python() -> str:
    """This Python if it will do, or else one on the PATH."""
    trial = "import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))"
    for name in (sys.executable, "python3.13", "python3.12", "python3.11"):
        path = shutil.which(name)
        if path and subprocess.run([path, "-c", trial], capture_output=True).returncode == 0:
            return path
    sys.exit("epilib needs Python 3.11 to 3.13; this is " + sys.version.split()[0])


def install(extras: "set[str]") -> bool:
    """Install with uv, fetched by pip if need be, as it is many times faster; or else with pip."""
    target = ".[{}]".format(",".join(sorted(extras))) if extras else "."
    what = ["--quiet", "--constraint", "requirements.lock", "--editable", target]
    pip = [PYTHON, "-m", "pip", "--disable-pip-version-check", "install"]
    uv = shutil.which("uv") or shutil.which("uv", path=str(PYTHON.parent))
    if not uv and succeeds(*pip, "--quiet", "uv"):
        uv = shutil.which("uv", path=str(PYTHON.parent))
    # Where Python may not keep bytecode as it goes, every kernel would compile SciPy anew.
    compiling = ["--compile-bytecode"] if sys.dont_write_bytecode else []
    if uv and succeeds(uv, "pip", "install", "--python", PYTHON, *compiling, *what):
        return True
    print("Installing with pip, which takes a few minutes.", file=sys.stderr)
    return succeeds(PYTHON, "-m", "ensurepip") and succeeds(*pip, *what)


def set_up(extras: "set[str]") -> None:
    """Bring .venv in step with the lock file. The stamp is written last, so a retry resumes."""
    sources = [(ROOT / name).read_bytes() for name in ("pyproject.toml", "requirements.lock")]
    state = hashlib.sha256(b"".join(sources) + os.fsencode(ROOT)).hexdigest()
    stamp = STAMP.read_text(encoding="utf-8").split() if STAMP.exists() else []
    if PYTHON.exists() and stamp[:1] == [state] and extras <= set(stamp):
        return
    extras = extras | set(stamp[1:])
    print(f"This Python lacks what the run needs. Setting up {VENV} ...", file=sys.stderr)
    if not PYTHON.exists():
        bare = ["--without-pip"] if shutil.which("uv") else []
        if not succeeds(supported_python(), "-m", "venv", "--clear", *bare, VENV):
            shutil.rmtree(VENV, ignore_errors=True)
            sys.exit(f"Could not create {VENV}. On Debian or Ubuntu, install python3-venv.")
    if not install(extras):
        sys.exit("The set-up failed; see above. It needs the network. Run again to resume.")
    STAMP.write_text(" ".join([state, *sorted(extras)]), encoding="utf-8")


def main(arguments: "list[str]") -> int:
    sys.path.insert(0, str(ROOT))
    if sys.version_info >= (3, 11):  # noqa: UP036 (any Python may start this file)
        from epilib.runner.options import parse

        parse(arguments, "python run_all.py")  # Help and usage errors need no set-up.
    flags = {word.partition("=")[0] for word in arguments}
    extras = {extra for flag, extra in EXTRAS.items() if flag in flags}
    inside = Path(sys.prefix).resolve() == VENV.resolve()
    # A .venv that we built follows the lock file. Any other environment is its owner's business.
    if (inside and STAMP.exists()) or sys.version_info < (3, 11) or not has_project(extras):
        set_up(extras)
        if not inside:
            return hand_over([str(PYTHON), str(ROOT / "run_all.py"), *arguments])
    from epilib.runner import cli

    return cli.main(["run", *arguments])


def hand_over(command: "list[str]") -> int:
    if os.name == "posix":
        os.execv(command[0], command)
    process = subprocess.Popen(command)
    while True:
        try:
            return process.wait()
        except KeyboardInterrupt:  # The console sends it to the child as well.
            continue


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
