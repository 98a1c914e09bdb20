"""``--lab`` and ``--dashboard``: a Jupyter server that listens on loopback only."""

import html
import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import webbrowser
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from epilib.resources import INSTALLED, ROOT
from epilib.runner.notebooks import METADATA, NOTEBOOKS, Notebook
from epilib.runner.outputs import output_folder, write
from epilib.runner.pages import markdown, page
from epilib.runner.parameters import resolve
from epilib.runner.processes import environment, supervise

HOST = "127.0.0.1"


def lab(notebooks: list[Notebook], options: Namespace) -> int:
    port = _free_port(options.port)
    root, start = ROOT, notebooks[0].path if options.notebooks else NOTEBOOKS
    if not start.is_relative_to(ROOT):
        root = Path.cwd() if start.is_relative_to(Path.cwd()) else start.parent
    elif INSTALLED:
        # Work saved among the installed packages would be lost at the next upgrade.
        root = output_folder(None)
        shutil.copytree(NOTEBOOKS, root / "notebooks", copy_function=_copy_new, dirs_exist_ok=True)
        start = root / start.relative_to(ROOT)
    path = "/lab/tree/" + quote(start.relative_to(root).as_posix())
    token = os.environ.get("JUPYTER_TOKEN") or secrets.token_hex(24)
    arguments = [
        "jupyterlab",
        f"--ServerApp.ip={HOST}",
        f"--ServerApp.port={port}",
        "--ServerApp.port_retries=0",
        f"--ServerApp.root_dir={root}",
        "--ServerApp.allow_root=True",
        "--ServerApp.log_level=WARN",
        f"--LabApp.default_url={path}",
        # Jupyter opens the browser through a private file, which keeps the token to ourselves.
        f"--LabApp.open_browser={not options.no_browser}",
    ]
    return _serve(arguments, port, f"{path}?token={token}", {"JUPYTER_TOKEN": token})


def dashboard(notebooks: list[Notebook], options: Namespace) -> int:
    port = _free_port(options.port)
    panels = [notebook for notebook in notebooks if notebook.tagged("dashboard")]
    if not panels or (options.notebooks and panels != notebooks):
        names = ", ".join(notebook.name for notebook in notebooks if notebook not in panels)
        raise ValueError(f"no cell is tagged 'dashboard' in {names}")
    with tempfile.TemporaryDirectory(prefix="epilib-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        files = {
            folder / "panels" / one.path.name: panel_notebook(one, resolve(one, options.p))
            for one in panels
        }
        # A template of this name, found before Voilà's own, replaces its list of files.
        front = "{% raw %}" + _front_page(panels) + "{% endraw %}"
        write(files | {folder / "voila" / "templates" / "lab" / "tree-lab.html": front})
        arguments = [
            "voila",
            str(folder / "panels"),
            f"--Voila.ip={HOST}",
            f"--port={port}",
            "--Voila.port_retries=0",
            "--Voila.log_level=WARN",
            "--no-browser",
            "--strip_sources=True",
            # Each visit starts a kernel; end those whose page has been closed.
            "--MappingKernelManager.cull_idle_timeout=600",
        ]
        paths = os.pathsep.join(filter(None, [scratch, os.environ.get("JUPYTER_PATH")]))
        return _serve(arguments, port, "/", {"JUPYTER_PATH": paths}, not options.no_browser)


def panel_notebook(notebook: Notebook, parameters: dict[str, object]) -> str:
    """A notebook of the title, the parameters and the cells tagged ``dashboard``."""
    # The panel saves its scenarios where the user stands, not in a folder that will vanish.
    set_up = [f"__import__('os').chdir({str(Path.cwd())!r})"]
    set_up += [f"{name} = {value!r}" for name, value in parameters.items()]
    declared = notebook.tagged("parameters")
    parts = [
        ("markdown", f"# {notebook.title}"),
        *(("code", cell["source"]) for cell in declared),
        ("code", "\n".join(set_up)),
        *(
            (cell["cell_type"], cell["source"])
            for cell in notebook.tagged("dashboard")
            if cell not in declared
        ),
    ]
    cells: list[dict[str, object]] = [
        {"cell_type": kind, "id": f"cell-{number}", "metadata": {}, "source": source}
        | ({"outputs": [], "execution_count": None} if kind == "code" else {})
        for number, (kind, source) in enumerate(parts, 1)
    ]
    metadata = METADATA | {"title": notebook.title}
    return json.dumps({"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5})


def _front_page(panels: list[Notebook]) -> str:
    cards = [
        f'<a class="card" href="/voila/render/{html.escape(quote(notebook.path.name))}">'
        f"{markdown(notebook.title)}</a>"
        for notebook in panels
    ]
    introduction = (
        "<h1>What if?</h1><p>Choose a paper, then move the sliders to see how its model responds. "
        "A panel takes a few seconds to start.</p>"
    )
    return page("epilib dashboard", introduction + "\n".join(cards))


def _serve(
    arguments: list[str], port: int, path: str, variables: dict[str, str], browse: bool = False
) -> int:
    # This environment's kernel must win over one of the same name in the user's home.
    variables = environment(batch=False) | variables | {"JUPYTER_PREFER_ENV_PATH": "1"}
    command = [sys.executable, "-P", "-m", *arguments]
    server = subprocess.Popen(command, env=variables, stdin=subprocess.DEVNULL)

    def announce() -> None:
        while server.poll() is None:
            with suppress(OSError), socket.create_connection((HOST, port), timeout=1):
                url = f"http://{HOST}:{port}{path}"
                print(f"Serving at {url}\nCtrl-C stops it.", flush=True)
                if browse:
                    webbrowser.open(url)
                return
            time.sleep(0.1)

    try:
        return supervise(server, announce)
    except KeyboardInterrupt:
        return 0


def _free_port(wanted: int | None) -> int:
    try:
        with socket.create_server((HOST, wanted or 0)) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise ValueError(f"cannot use port {wanted} ({reason}); choose another --port") from None


def _copy_new(source: str, target: str) -> None:
    if not os.path.exists(target):
        shutil.copyfile(source, target)
