"""From a slider's move to the new picture, in the dashboard in Chromium"""

import shutil
import statistics

from epilib.resources import ROOT
from epilib.runner.notebooks import papers
from tests.runner.stand_in import Compendium, serving

from .measure import duration, row

# An arrow key moves the slider one step and releases it. The clock stops when the picture is in.
MOVE = """async (panel, key) => {
    const picture = panel.querySelector('.epilib-picture');
    const loaded = new Promise(done => picture.addEventListener('load', done, {once: true}));
    const start = performance.now();
    panel.querySelector('.noUi-handle').dispatchEvent(new KeyboardEvent('keydown', {key}));
    await loaded;
    await new Promise(requestAnimationFrame);
    return (performance.now() - start) / 1000;
}"""


def main():
    from playwright.sync_api import sync_playwright

    row("Panel", "Median of 30 moves", "Slowest", header=True)
    with serving(Compendium(ROOT), "--dashboard") as url, sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(120_000)
        for paper in papers():
            page.goto(f"{url}voila/render/{paper.path.name}")
            page.locator(".epilib-numbers td").first.wait_for()
            page.wait_for_timeout(2000)
            for number, panel in enumerate(page.locator(".epilib-panel").all()):
                times = []
                for key in ["ArrowRight"] * 15 + ["ArrowLeft"] * 15:
                    times.append(panel.evaluate(MOVE, key))
                    page.wait_for_timeout(200)
                name = paper.name + ", second panel" * number
                row(name, duration(statistics.median(times)), duration(max(times)))
