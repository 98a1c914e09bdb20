"""When run_all.py installs, and what. The installers themselves are run for real by .ci/run."""

import importlib.util
import re
import shutil
import tomllib

import pytest

from epilib.resources import ROOT


@pytest.fixture
def script(tmp_path, monkeypatch):
    """run_all.py in an empty checkout, with its commands recorded and `broken` ones failing."""
    for name in ("run_all.py", "pyproject.toml", "requirements.lock"):
        shutil.copy(ROOT / name, tmp_path)
    spec = importlib.util.spec_from_file_location("script", tmp_path / "run_all.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    module.commands, module.broken = [], set()

    def succeeds(*command):
        module.commands.append(words := list(map(str, command)))
        module.PYTHON.parent.mkdir(parents=True, exist_ok=True)
        module.PYTHON.touch()
        return not module.broken & set(words)

    module.succeeds, module.supported_python = succeeds, lambda: ["python"]
    monkeypatch.setattr(shutil, "which", lambda name, path=None: name)
    return module


def installs(script):
    return [command[-1] for command in script.commands if "requirements.lock" in command]


def test_it_installs_only_for_a_new_extra_or_a_new_lock(script):
    for extras in (set(), set(), {"dask"}, set(), {"dask"}):
        script.set_up(extras)
    (script.ROOT / "requirements.lock").write_text("numpy==2.0", encoding="utf-8")
    script.set_up(set())
    assert installs(script) == [".", ".[dask]", ".[dask]"]
    assert sum("venv" in command for command in script.commands) == 1


def test_after_the_tests_no_flag_needs_the_network(script):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    brought = re.fullmatch(r"epilib\[(.*)\]", project["optional-dependencies"]["test"][0])[1]
    assert set(script.EXTRAS.values()) <= {"test", *brought.split(",")}
    for extra in ("test", *script.EXTRAS.values()):
        script.set_up({extra})
    assert installs(script) == [".[test]"]


def test_pip_takes_over_from_uv_and_a_failed_set_up_is_resumed(script):
    script.broken = {"install"}
    with pytest.raises(SystemExit, match="set-up failed"):
        script.set_up(set())
    script.commands.clear()
    script.broken = {"uv"}
    script.set_up(set())
    assert script.commands[-1][:3] == [str(script.PYTHON), "-m", "pip"]
    assert script.STAMP.is_file()


def test_a_missing_dependency_of_an_extra_is_noticed(script):
    project = script.ROOT / "pyproject.toml"
    text = project.read_text(encoding="utf-8")
    project.write_text(text.replace('dask = ["', 'dask = ["not-installed>=1", "'), encoding="utf-8")
    assert script.has_project(set())
    assert not script.has_project({"test"})


@pytest.mark.parametrize(
    ("said", "advice"),
    [
        ("Because numba==0.62.1 has no usable wheels", "no build for this Python"),
        ("ERROR: No matching distribution found for numba", "no build for this Python"),
        ("NewConnectionError ... No matching distribution found", "could not be reached"),
        ("OSError: [Errno 28] No space left on device", "disk is full"),
        ("[WinError 5] Access is denied", "locked"),
        ("something new", "reason is above"),
    ],
)
def test_a_failed_set_up_names_its_cause(script, said, advice):
    script.broken = {"install"}
    script.complaints.append(said)
    with pytest.raises(SystemExit, match=advice):
        script.set_up(set())


def test_the_link_to_the_checkout_has_no_letter_of_its_path(script):
    link = script.VENV / "lib/python3.11/site-packages/_editable_impl_epilib.pth"
    link.parent.mkdir(parents=True)
    link.write_text("/home/Şeyma/epilib", encoding="utf-8")
    script.set_up(set())
    assert (link.parent / link.read_text("ascii").strip()).resolve() == script.ROOT
