"""The templates' cells, run on models and data that they were not written for."""

from pathlib import Path

import pandas as pd
import pytest
import yaml

import epilib
from epilib.report import in_words
from epilib.runner.notebooks import find

from .examples import SIR, TEXTBOOK

DATA = Path(__file__).parent / "data"


def run(template, folder, monkeypatch, model=None, **parameters):
    monkeypatch.setenv("EPILIB_OUT", str(folder))
    notebook, names = find(template), {}
    for cell in notebook.cells:
        tags = cell["metadata"].get("tags", [])
        if "model" in tags:
            names["model"] = model
        elif cell["cell_type"] == "code":
            exec(cell["source"], names)
        if "parameters" in tags:
            names |= parameters | ({"model": model} if isinstance(model, str) else {})
    return pd.read_csv(folder / "extra_summary.csv", index_col=0)["value"]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("model", "r0", "count"), TEXTBOOK.values(), ids=TEXTBOOK)
def test_your_model(model, r0, count, tmp_path, monkeypatch):
    summary = run("your_model", tmp_path, monkeypatch, model)
    assert summary["R0"] == pytest.approx(model.evaluate(r0))
    if count:
        assert len(pd.read_csv(tmp_path / "extra_equilibria.csv")) == count
    assert (tmp_path / "extra_ensemble.png").exists() == (not model.lags)


def test_fit_your_data_recovers_a_known_outbreak(tmp_path, monkeypatch):
    town = SIR.with_values(S=99_990, I=10, N=100_000, beta=0.5, gamma=0.2)
    new = -epilib.simulate(town, range(61))["S"].diff().round()
    dates = pd.date_range("2021-03-01", periods=61).strftime("%d.%m.%Y")
    table = pd.DataFrame({"Tarih": dates, "Günlük Vaka": new.astype("Int64")})
    table.to_csv(file := tmp_path / "vaka.csv", sep=";", index=False, encoding="cp1254")
    (model := tmp_path / "sir.yaml").write_text(
        yaml.safe_dump(town.with_values(beta=1).declaration, sort_keys=False)
    )
    given = {"file": str(file), "start": "", "end": "2021-04-15", "likelihood": "poisson"}
    free = {"beta": [0, 2], "gamma": [0, 1]}
    summary = run("fit_your_data", tmp_path, monkeypatch, str(model), free=free, **given)
    assert summary["R0"] == pytest.approx(2.5, rel=0.005)
    assert epilib.load_fit(tmp_path / "fit.json").estimates["beta"] == pytest.approx(
        summary["beta"]
    )


def test_a_refusal_becomes_a_sentence_and_a_fault_does_not(capsys):
    with in_words():
        SIR.with_values(gama=1)
    assert "Left out: Unknown parameter" in capsys.readouterr().out
    with pytest.raises(ValueError, match="broadcast"), in_words():
        SIR.evaluate("beta*gamma", beta=[1, 2], gamma=[1, 2, 3])


def test_fit_your_data_needs_only_a_file_and_its_population(tmp_path, monkeypatch, capsys):
    given = {"file": str(DATA / "lockdown_wave.csv"), "origins": 1}
    summary = run("fit_your_data", tmp_path, monkeypatch, population=5_000_000, **given)
    assert summary["R0"] == pytest.approx(2.75, rel=0.1)
    numbers = pd.read_csv(tmp_path / "extra_numbers.csv")
    assert numbers["estimate"].iloc[50] == pytest.approx(0.55, rel=0.05)
    assert "repeating the last period" in capsys.readouterr().out
    with pytest.raises(ValueError, match="Set population"):
        run("fit_your_data", tmp_path, monkeypatch, **given)


def test_fit_your_data_names_its_own_remedy_for_a_negative_count(tmp_path, monkeypatch):
    given = {"file": str(DATA / "negative_day.csv"), "population": 10_000}
    with pytest.raises(ValueError, match="2021-02-05 is negative. Set drop_negative"):
        run("fit_your_data", tmp_path, monkeypatch, **given)
    summary = run(
        "fit_your_data", tmp_path, monkeypatch, drop_negative=True, values={"gamma": 0}, **given
    )
    assert "beta" in summary
    assert "R0" not in summary
