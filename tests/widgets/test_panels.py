import numpy as np
import pandas as pd
import pytest

import epilib
from epilib.runner.batches.scenarios import read_scenarios
from epilib.runner.running.notebooks import find, papers
from epilib.solvers import codegen
from epilib.widgets import Control, Panel, Plot, View

from ..examples import BLOW_UP, SIR


def panels_of(notebook):
    """Run a notebook's panel cells, as the dashboard does."""
    panels, names = [], {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("epilib.widgets.Panel", lambda *a, **k: panels.append(Panel(*a, **k)))
        for cell in notebook.tagged("parameters") + notebook.tagged("dashboard"):
            if cell["cell_type"] == "code":
                exec(cell["source"], names)
    return panels


def test_any_model_gets_sliders_pins_and_a_file_that_replaces_none(tmp_path):
    panel = Panel(SIR)
    start, compiled = panel.image.value, codegen._compile.cache_info().misses
    panel.inputs["beta"].value = 0.9
    assert panel.image.value != start
    assert ">2</td>" in panel.numbers.value  # R0
    assert codegen._compile.cache_info().misses == compiled
    panel.pin("<b>half</b>")
    assert "<b>half" not in panel.numbers.value
    files = [panel.save(tmp_path / "pins.csv") for _ in range(2)]
    assert [file.name for file in files] == ["pins.csv", "pins-2.csv"]
    assert pd.read_csv(files[0]).iloc[1].tolist() == ["<b>half</b>", 0.9, 0.45, 763]
    panel.clear()
    panel.reset()
    assert panel.image.value == start


def test_a_setting_that_diverges_gives_a_sentence():
    panel = Panel(BLOW_UP.with_values(k=0.001), {"k": Control(0, 1)})
    picture = panel.image.value
    panel.inputs["k"].value = 1
    assert "without bound" in panel.message.value
    assert panel.image.value == picture
    with pytest.raises(ValueError, match="cannot be pinned"):
        panel.pin()


@pytest.mark.parametrize("name", [paper.name for paper in papers()] + ["your_model"])
def test_each_end_of_each_slider_works_and_can_be_saved_as_a_scenario(name, tmp_path):
    notebook = find(name)
    panels = panels_of(notebook)
    assert len(panels) == (2 if name.startswith("02") else 1)
    for panel in panels:
        for control, widget in panel.inputs.items():
            start = widget.value
            ends = getattr(widget, "options", None) or (-1e9, 1e9)  # a slider clips to its ends
            for widget.value in (ends[0], ends[-1]):
                worked = "last setting that worked" not in panel.message.value
                assert worked or "At t =" in panel.message.value or "bound" in panel.message.value
            if worked:
                panel.pin(control)
            widget.value = start
        assert read_scenarios(panel.save(tmp_path / "pins.csv"), notebook, {})


def test_backdrops_and_extras_reach_the_live_plot():
    def backdrop(ax):
        ax.semilogy([0, 1], [5, 6], "ko", label="seen")
        ax.axhline(3, label="limit")
        ax.bar([2], [7], label="counted")

    def view(model):
        run = epilib.simulate(model, range(5))
        return View(
            [run["I"]], {}, {0: lambda ax: ax.fill_between(run.index, 1, run["I"], label="band")}
        )

    panel = Panel(SIR, {"beta": Control(0, 3)}, view, [Plot("t", "I", backdrop)])
    figure = panel.chart.figure
    panel.inputs["beta"].value = 1
    traces = {trace.name: trace for trace in figure.data if len(trace.y) > 1}
    expected = epilib.simulate(SIR.with_values(beta=1), range(5))["I"]
    np.testing.assert_allclose(traces["now"].y, expected)
    assert max(traces["band"].y) == expected.max()
    assert (list(traces["seen"].y), max(traces["counted"].y)) == ([5, 6], 7)
    assert (figure.layout.yaxis.type, figure.layout.shapes[0].y0) == ("log", 3)
    assert panel.chart.figure is figure


def test_negative_people_and_bad_typing_get_words_about_the_controls():
    def view(model, h, negative):
        return View([epilib.simulate(model, range(15), "euler", step=h, negative=negative)])

    controls = {
        "h": Control(0.1, 4, value=0.1),
        "negative": Control(choices=["allow"], value="warn"),
    }
    panel = Panel(SIR, controls, view)
    panel.inputs["h"].value = 2
    for panel.inputs["negative"].value in ("allow", "warn"):
        assert "move the last control back" in panel.message.value
        assert "atol" not in panel.message.value
    box = panel.widget.children[0].children[0].children[0].children[1].children[1]
    box.value = "9"
    assert "h takes a number from 0.1 to 4" in panel.message.value
    assert (box.value, panel.inputs["h"].value) == ("2", 2)


def test_axes_hold_still_for_a_small_move_and_follow_a_large_one():
    def view(model):
        return View([epilib.simulate(model, range(15))["I"]])

    panel = Panel(SIR, {"beta": Control(0, 9)}, view)
    redrawn = []
    panel.chart.figure.observe(lambda change: redrawn.append(change["new"]), "_py2js_update")
    panel.inputs["beta"].value = 1.67
    assert redrawn == []
    panel.inputs["beta"].value = 4
    assert redrawn
    # A rising curve has been given room, which a log scale must not inherit.
    axis, count = panel.chart.figure.layout.yaxis, len(redrawn)
    panel.inputs["beta"].value = 5
    assert len(redrawn) == count
    assert max(max(trace.y) for trace in panel.chart.figure.data) < axis.autorangeoptions.include
    panel.chart.set_scale(0, True)
    assert axis.autorangeoptions.include is None


def test_a_pin_keeps_the_zoom_and_what_is_hidden():
    panel = Panel(SIR, times=range(9))
    panel.chart.figure.layout.xaxis.update(range=[2, 5], autorange=False)
    panel.chart.figure.update_traces(visible="legendonly", selector={"legendgroup": "class S"})
    panel.pin("slow")
    assert panel.chart.figure.layout.xaxis.range == (2, 5)
    hidden = {one.name for one in panel.chart.figure.data if one.visible == "legendonly"}
    assert hidden == {"S", "S, slow", "S, at the start"}


def test_the_axes_follow_the_curves_that_are_not_hidden():
    panel = Panel(SIR, {"beta": Control(0, 9)}, times=range(15))
    figure, redrawn = panel.chart.figure, []
    figure.update_traces(visible="legendonly", selector=lambda one: one.legendgroup != "class I")
    panel.inputs["beta"].value = 1.7
    figure.observe(lambda change: redrawn.append(change["new"]), "_py2js_update")
    panel.inputs["beta"].value = 4  # I's peak outgrows its axis, though not the hidden S
    assert redrawn


def test_reset_and_a_change_of_scale_return_to_the_backdrops_limits():
    panel = Panel(SIR, plots=[Plot("t", "people", lambda ax: ax.set_ylim(0, 2000))])
    layout = panel.chart.figure.layout
    panel.chart.set_scale(0, True)
    assert layout.yaxis.autorange is True
    panel.chart.set_scale(0, False)
    assert (layout.yaxis.autorange, layout.yaxis.range) == (False, (0, 2000))
    layout.xaxis.update(range=[2, 5], autorange=False)
    panel.reset()
    assert layout.xaxis.autorange is True


def test_a_pin_with_negative_people_keeps_its_warning():
    def view(model, h):
        return View([epilib.simulate(model, range(15), "euler", step=h)])

    panel = Panel(SIR, {"h": Control(0.1, 4, value=0.1)}, view)
    panel.pin("fine")
    panel.inputs["h"].value = 2
    panel.pin("coarse")
    panel.reset()
    assert "“coarse” a class falls below zero" in panel.message.value
    assert "fine" not in panel.message.value
    panel.clear()
    assert "zero" not in panel.message.value


def test_no_scenario_shares_its_key_with_a_class():
    def view(model):
        run = epilib.simulate(model, range(9))
        return View([run["I"], run])

    panel = Panel(SIR, view=view, plots=[Plot("t", "I"), Plot("t", "people")])
    keys = [(one.line.color, one.line.dash) for one in panel.chart.figure.data if one.showlegend]
    assert len(set(keys)) == len(keys) == 5
