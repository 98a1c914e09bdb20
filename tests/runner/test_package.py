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


SYSTEMS = ["x86_64-pc-windows-msvc", "aarch64-apple-darwin", "x86_64-apple-darwin"]
SYSTEMS += ["x86_64-manylinux_2_28"]


@pytest.mark.skipif(not UV, reason="there is no uv")
@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14"])
@pytest.mark.parametrize("system", SYSTEMS)
def test_the_lock_resolves_to_wheels(system, python):
    command = [UV, "pip", "compile", "pyproject.toml", "--extra", "test", "--only-binary", ":all:"]
    command += ["-c", "requirements.lock", "--python-platform", system, "--python-version", python]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8")
    if (system, python) == ("x86_64-apple-darwin", "3.14"):  # run_all.py looks for another Python
        assert "numba==0.62.1 has no usable wheels" in " ".join(done.stderr.split())
    else:
        assert done.returncode == 0, done.stderr


@pytest.mark.skipif(
    not Path("/usr/share/i18n/locales/tr_TR").exists(), reason="needs glibc's locales"
)
def test_a_checkout_under_seyma_sets_itself_up_in_a_turkish_code_page(tmp_path):
    call("localedef", "-i", "tr_TR", "-f", "CP1254", tmp_path / "tr_TR.CP1254", cwd=tmp_path)
    # As on Windows, file names are Unicode while .pth files are read in the code page.
    turkish = ["env", f"LOCPATH={tmp_path}", "LC_ALL=tr_TR.CP1254", "PYTHONUTF8=1"]
    base = Path(sys.base_prefix, "bin", "python3")
    call(*turkish, base, "-c", "import locale; assert locale.getencoding() == 'CP1254'", cwd=ROOT)
    checkout = tmp_path / "Şeyma" / "epilib"
    shutil.copytree(ROOT, checkout, ignore=shutil.ignore_patterns(".*", "runs", "__pycache__"))
    call(*turkish, base, "run_all.py", "03", "--check", cwd=checkout)
    call(*turkish, checkout / ".venv/bin/epilib", "new", "mine", cwd=checkout.parent)
