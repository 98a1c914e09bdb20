"""The package, installed outside the checkout. Run with ``pytest -m package``."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from epilib.resources import ROOT

pytestmark = pytest.mark.package
UV = shutil.which("uv") or shutil.which("uv", path=str(Path(sys.executable).parent))
PROGRAMS = "Scripts" if os.name == "nt" else "bin"


def call(*command, cwd):
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run(list(map(str, command)), cwd=cwd, env=variables, check=True)


def install(source, home):
    """Install into a new environment, and return its `epilib` command."""
    call(sys.executable, "-m", "venv", *(["--without-pip"] if UV else []), "env", cwd=home)
    python = home / "env" / PROGRAMS / "python"
    installer = (
        [UV, "pip", "install", "--python", python] if UV else [python, "-m", "pip", "install"]
    )
    shutil.copy(ROOT / "requirements.lock", home)
    call(*installer, "--quiet", "--constraint", "requirements.lock", source, cwd=home)
    return python.with_name("epilib")


def test_from_the_wheel_a_clean_run_makes_every_file_in_the_manifest(tmp_path):
    if UV:
        call(UV, "build", "--quiet", "--out-dir", tmp_path, cwd=ROOT)
    else:
        call(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, ".", cwd=ROOT)
    [wheel] = tmp_path.glob("*.whl")
    call(install(wheel, tmp_path), "run", "--out", "figures", cwd=tmp_path)
    manifest = yaml.safe_load((ROOT / "codecheck.yml").read_bytes())["manifest"]
    assert len(manifest) > 1
    assert [entry for entry in manifest if not (tmp_path / entry["file"]).is_file()] == []


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_from_a_git_url_a_new_notebook_runs(tmp_path):
    epilib = install(f"git+{ROOT.as_uri()}", tmp_path)
    call(epilib, "new", "mine", "--template", "fit_your_data", cwd=tmp_path)
    call(epilib, "run", "mine.ipynb", cwd=tmp_path)
    assert any((tmp_path / "runs/mine").glob("*.png"))
