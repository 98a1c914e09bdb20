"""What a notebook shows, and what it stores for a thesis."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import epilib
from epilib.papers.sveir import HOST_VECTOR, SVEIR
from epilib.report import Report, declaration, diagram, text
from epilib.report.tabular import tabular

TABLE = pd.DataFrame(
    {
        "largest gap in β₁ (%)": [80.88, 9.994e-5, -1234567.0, np.inf, np.nan],
        "stable": [True, False, True, True, False],
        "λ": [1 + 2e-7j, -0.5 + 0j, 0j, 1j, 2 + 0j],
        "note & |x| < 1": ["[a]", "eps_1 ≥ 10⁻³", "Şeyma", "words " * 9, "x^2 \\ ~ #"],
    },
    pd.Index(["[S]", "I", "Q", "R", "V"], name="class"),
)
GREEK = "αβγδεζηθικλμνξοπρςστυφχψωϵϑϕϖϱΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ"


def test_numbers_meet_at_the_decimal_point():
    rows = [row.split(" & ") for row in tabular(TABLE, 4).splitlines()[4:9]]
    assert rows[0][1:4] == ["$80$", "$.88$", "yes"]
    assert rows[1][1:4] == ["$9$", r"$.994{}\times 10^{-5}$", "no"]
    assert rows[2][1] == "$-1{,}234{,}567$"
    assert not re.search(r"\de-\d|True|inf\b|nan", tabular(TABLE, 4))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdfLaTeX on the PATH")
def test_a_table_compiles_with_booktabs_alone(tmp_path):
    tables = tabular(TABLE, 4) + tabular(pd.DataFrame({"letter": list(GREEK)}), 4)
    opening = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(opening + tables + r"\end{document}", "utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, input=b"")


def test_a_diagram_keeps_a_name_that_contains_frac():
    model = epilib.Model("M", {"E": 1, "I": 0}, {"fraction": 0.5}, ["E -> I: fraction*E/2"])
    label = diagram(model).texts[0].get_text()
    assert label.startswith(r"$\dfrac{") and "{fraction}" in label


def test_a_pdf_embeds_truetype_fonts(tmp_path, monkeypatch):
    monkeypatch.setenv("EPILIB_OUT", str(tmp_path))
    monkeypatch.setenv("EPILIB_FORMAT", "pdf")
    Report("mine").plot("extra_x", pd.Series([1, 2], name=r"$\beta$"), "t", "γ", "A line.")
    content = (tmp_path / "extra_x.pdf").read_bytes()
    assert b"/FontFile2" in content
    assert b"/Type3" not in content


@pytest.mark.parametrize("model", [SVEIR.with_changes({"k@3": "-10%"}), HOST_VECTOR])
def test_the_declaration_that_is_shown_declares_the_model(model, monkeypatch):
    shown = []
    monkeypatch.setattr(text, "say", shown.append)
    declaration(model)
    again = eval(shown[0].strip("`").removeprefix("python"), {"epilib": epilib})
    assert again.declaration == model.declaration | {"labels": {}}


def test_a_position_for_a_misspelt_state_is_named_and_draws_no_disc():
    with pytest.warns(epilib.Caveat, match="no state 'v' to place. Did you mean 'V'"):
        ax = diagram(SVEIR, {"v": (9, 9)})
    assert [one.get_text() for one in ax.texts] == [one.get_text() for one in diagram(SVEIR).texts]
