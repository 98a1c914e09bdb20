"""Every paper's panel in real Chromium: in JupyterLab, and in the dashboard."""

import csv
import os
import re
import shutil

import pytest

import epilib
from epilib.papers.seqir import SEQIR
from epilib.papers.sveir import SVEIR
from epilib.resources import ROOT
from epilib.runner.notebooks import find, papers
from epilib.runner.scenarios import read_scenarios
from epilib.runner.serve import panel_notebook

from .stand_in import Compendium, serving, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def mean_s(alpha):
    runs = epilib.ensemble(SEQIR, range(101), noise=alpha, step=0.1, paths=1024, seed=1)
    return runs.mean["S"].iloc[-1]


def peak(tau):
    run = epilib.simulate(SVEIR.with_values(tau=tau), range(401), negative="allow")
    return run["I"].max()


def threshold(alpha):
    s = 0.95**alpha / alpha
    return 0.0199**2 * s / (1 - 0.0199 * s)


# For each panel: the slider to move, the number to read, and what that must then be.
MOVES = {
    "01": [("beta", "R₀", lambda beta: 1.445786 * beta / 0.8326)],
    "02": [("tau", "peak of I", peak), ("beta_v", "R₀, the sum", lambda b: (0.1 + b) / 0.21)],
    "03": [("beta", "R₀", lambda beta: beta / 0.271)],
    "04": [("alpha", "mean S(100)", mean_s)],
    "05": [("alpha", "e*, without control", threshold)],
}


def numbers(panel, row):
    table = panel.locator(".epilib-numbers")
    cells = table.locator("tr", has_text=row).locator("td").all_inner_texts()
    return dict(zip(table.locator("thead th").all_inner_texts()[1:], cells, strict=True))


def drag(page, panel, name, share):
    """Drag a slider to a share of its length, wait for a new picture, and return its value."""
    control, picture = panel.locator(f".epilib-control-{name}"), panel.locator(".epilib-picture")
    before = picture.get_attribute("src"), numbers(panel, "now")
    control.locator(".noUi-handle").hover()
    track = control.locator(".noUi-base").bounding_box()
    page.mouse.down()
    page.mouse.move(track["x"] + share * track["width"], track["y"], steps=4)
    page.mouse.up()
    wait_until(lambda: picture.get_attribute("src") != before[0])
    wait_until(lambda: numbers(panel, "now") != before[1])
    return float(control.locator(".widget-readout").inner_text())


def try_panels(page, name, screenshots):
    for i, (slider, number, expected) in enumerate(MOVES[name[:2]]):
        panel = page.locator(".epilib-panel").nth(i)
        panel.locator(".epilib-numbers td").first.wait_for()
        pixels = panel.locator(".epilib-picture")
        before = pixels.screenshot()
        value = drag(page, panel, slider, 0.6)
        shown = float(numbers(panel, "now")[number].replace(",", ""))
        assert shown == pytest.approx(expected(value), rel=1e-3)
        assert pixels.screenshot() != before
        panel.screenshot(path=screenshots / f"{name}_{i}.png")
    assert "Traceback" not in page.inner_text("body")


def run_in_lab(page, url, name):
    page.set_viewport_size({"width": 1400, "height": 1300})
    page.goto(re.sub(r"[^/]*\.ipynb\?", f"{name}.ipynb?reset&", url))
    page.get_by_text(re.compile(r"\| Idle")).wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """JupyterLab on one whole notebook, and on the other papers' panel cells."""
    folder = tmp_path_factory.mktemp("lab")
    for paper in papers():
        (folder / paper.path.name).write_text(panel_notebook(paper, {}), "utf-8")
    whole = shutil.copy(find("03").path, folder)
    with pytest.MonkeyPatch.context() as patch:
        for name in ("JUPYTERLAB_WORKSPACES_DIR", "JUPYTERLAB_SETTINGS_DIR"):
            patch.setenv(name, str(folder / name))
        with serving(Compendium(ROOT), whole, "--lab", cwd=folder) as url:
            yield url


@pytest.fixture(scope="module")
def dashboard(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboard")
    with serving(Compendium(ROOT), "--dashboard", cwd=folder) as url:
        yield url, folder


@pytest.mark.parametrize("name", [paper.name for paper in papers()])
def test_a_slider_in_jupyterlab(page, lab, name, tmp_path):
    run_in_lab(page, lab, name)
    try_panels(page, name, tmp_path)


@pytest.mark.parametrize("name", [paper.name for paper in papers()])
def test_a_slider_in_the_dashboard(page, dashboard, name, tmp_path):
    page.goto(dashboard[0])
    page.locator(f"a[href*='{name}']").click()
    try_panels(page, name, tmp_path)
    assert "import " not in page.inner_text("body")


def test_pinned_scenarios_are_saved_for_the_batch_runner(page, dashboard):
    url, folder = dashboard
    page.goto(f"{url}voila/render/01_seiqvr_iraq.ipynb")
    panel = page.locator(".epilib-panel")
    panel.locator(".epilib-numbers td").first.wait_for()
    cut = drag(page, panel, "cut", 0.4)
    panel.get_by_placeholder("name for this scenario").fill("lockdown")
    panel.get_by_role("button", name="Pin", exact=True).click()
    panel.locator(".epilib-numbers").get_by_text("lockdown").wait_for()
    panel.get_by_role("button", name="Reset").click()
    wait_until(lambda: numbers(panel, "now") == numbers(panel, "the paper"))
    panel.get_by_role("button", name="Save pinned").click()
    panel.get_by_text("Saved as").wait_for()
    with open(folder / "scenarios.csv", encoding="utf-8") as file:
        [row] = csv.DictReader(file)
    assert (row["name"], row["beta@30"]) == ("lockdown", f"-{cut:g}%")
    assert len(read_scenarios(folder / "scenarios.csv", find("01"), {})) == 1
