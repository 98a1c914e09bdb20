import functools
import os
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import sympy

import epilib
from epilib import recall
from epilib.analysis import dynamics
from epilib.fitting import estimate, optimum, sampling
from epilib.papers.siqrv import SIQRV
from epilib.recall import recalled
from epilib.report import Report, claims

from .examples import SIR

ILL = pd.Series([1, 3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])
FIT = {"model": SIR, "data": ILL, "observe": "I", "free": {"beta": (0, 5)}, "starts": 2}
x, r = sympy.symbols("x r")
LOGISTIC = epilib.Map({"x": 0.3}, {"r": 3}, [r * x * (1 - x)])


@pytest.fixture(autouse=True)
def results(tmp_path, monkeypatch):
    """As in a scenario, with nothing kept yet."""
    monkeypatch.setattr(recall, "cache_folder", lambda: tmp_path)
    monkeypatch.setenv("EPILIB_KEEP", "a library")
    monkeypatch.setenv("EPILIB_RECALL", "1")
    return tmp_path / "results"


def forbidden(*arguments):
    raise AssertionError("it was computed again")


def test_only_a_scenario_of_the_same_library_takes_a_result_over(monkeypatch):
    assert recalled("question", lambda: 1) == 1
    assert recalled("question", forbidden) == 1
    monkeypatch.setenv("EPILIB_RECALL", "")
    assert recalled("question", lambda: 2) == 2
    monkeypatch.setenv("EPILIB_RECALL", "1")
    assert recalled("question", forbidden) == 2
    monkeypatch.setenv("EPILIB_KEEP", "an edited library")
    assert recalled("question", lambda: 3) == 3


def test_nothing_is_kept_outside_the_runner(monkeypatch, results):
    monkeypatch.delenv("EPILIB_KEEP")
    epilib.fit(**FIT)
    assert not results.exists()


def history(t):
    return {"I": 1}


class Own(sympy.Function):
    pass


@pytest.mark.parametrize(
    "code", [history, functools.cache(history), functools.partial(history), lambda t: 0, Own(x)]
)
def test_what_rests_on_the_users_own_code_is_not_kept(code, results):
    assert [recalled({"history": code}, lambda n=n: n) for n in (1, 2)] == [1, 2]
    assert not results.exists()


def test_warnings_come_back_with_the_result_and_survive_an_error():
    def doubtful():
        warnings.warn("a doubt", epilib.Caveat, stacklevel=1)
        return 1

    for compute in (doubtful, forbidden):
        with pytest.warns(epilib.Caveat, match="a doubt"):
            assert recalled("question", compute) == 1
    with pytest.warns(epilib.Caveat, match="a doubt"), pytest.raises(ZeroDivisionError):
        recalled("another", lambda: doubtful() / 0)
    assert recalled("another", lambda: 2) == 2


def test_a_warning_keeps_its_module_and_names_the_file_where_that_now_lies(monkeypatch):
    def doubtful():
        warnings.warn("a doubt", epilib.Caveat, stacklevel=1)

    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", module=__name__)
        recalled("question", doubtful)
    monkeypatch.setitem(globals(), "__file__", "moved.py")
    with pytest.warns(epilib.Caveat) as caught:
        recalled("question", forbidden)
    assert caught[0].filename == "moved.py"


def test_a_damaged_or_unwritable_cache_only_means_computing(results):
    recalled("question", lambda: "first")
    [entry] = results.iterdir()
    entry.write_bytes(entry.read_bytes().replace(b"first", b"wrong"))
    assert recalled("question", lambda: "second") == "second"
    entry.unlink()
    results.rmdir()
    results.touch()
    assert recalled("question", lambda: "third") == "third"


def test_the_cache_keeps_the_small_results_that_were_last_used(monkeypatch, results):
    monkeypatch.setattr(recall, "MOST_ENTRIES", 2)
    recalled("large", lambda: np.zeros(10**5))
    assert not results.exists()
    for name in ("used", "unused"):
        recalled(name, lambda: "old")
    for entry in results.iterdir():
        os.utime(entry, (0, 0))
    recalled("used", forbidden)
    recalled("third", lambda: "old")
    assert [recalled(name, lambda: "new") for name in ("used", "unused")] == ["old", "new"]


def findings(result):
    return [
        result.starts,
        result.intervals({"R0": "beta/gamma"}),
        result.profile("beta", [1.5, 1.8]).to_frame(),
        result.forecast(3, seed=1),
    ]


@pytest.mark.parametrize("more", [{}, {"varying": "beta", "likelihood": "negative_binomial"}])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_fit_that_is_taken_over_is_the_one_that_would_be_computed(monkeypatch, more):
    with monkeypatch.context() as plain:
        plain.delenv("EPILIB_KEEP")
        expected = findings(epilib.fit(**FIT | more))
    findings(epilib.fit(**FIT | more))
    monkeypatch.setattr(estimate, "search", forbidden)
    monkeypatch.setattr(optimum.Profile, "__call__", forbidden)
    monkeypatch.setattr(sampling, "_chain", forbidden)
    for found, computed in zip(findings(epilib.fit(**FIT | more)), expected, strict=True):
        pd.testing.assert_frame_equal(found, computed, check_exact=True)


@pytest.mark.parametrize(
    "other",
    [
        {"model": SIR.with_values(gamma=0.3)},
        {"model": SIR.with_changes({"gamma@5": "+10%"})},
        {"data": ILL.replace(76, 77)},
        {"data": ILL.set_axis(ILL.index + 1)},
        {"observe": "R"},
        {"free": {"beta": (0, 4)}},
        {"likelihood": "poisson"},
        {"varying": "beta"},
        {"weekday": True},
        {"starts": 3},
        {"seed": 1},
        {"rtol": 1e-6},
    ],
)
def test_any_other_fit_is_computed(monkeypatch, other):
    first = FIT | {"observe": "S -> I"}
    epilib.fit(**first)
    monkeypatch.setattr(estimate, "search", forbidden)
    with pytest.raises(AssertionError, match="computed again"):
        epilib.fit(**first | other)


def test_other_questions_to_the_same_fit_are_computed(monkeypatch):
    def answers():
        result = epilib.fit(**FIT)
        return [
            *(result.intervals(level=level)["lower"].iloc[0] for level in (0.5, 0.9)),
            *(result.intervals({"q": q})["lower"]["q"] for q in ("2*beta", "3*beta")),
            *(result.profile("beta", [value]).iloc[0] for value in (1.5, 1.8)),
            result.profile("beta + 0.1", [1.8]).iloc[0],
            *(result.forecast(2, seed=seed)["upper"].iloc[0] for seed in (1, 2)),
        ]

    kept = answers()
    monkeypatch.delenv("EPILIB_KEEP")
    assert kept == answers()


def test_a_scan_is_taken_over_when_only_what_it_varies_has_changed(monkeypatch):
    values = {"r": [2.5, 3.9, 4.5]}
    computed = epilib.lyapunov_exponents(LOGISTIC, values)
    monkeypatch.setattr(dynamics, "compile_map", forbidden)
    found = epilib.lyapunov_exponents(LOGISTIC.with_values(r=2), values)
    pd.testing.assert_frame_equal(found, computed, check_exact=True)
    for other in (
        lambda: epilib.lyapunov_exponents(LOGISTIC.with_values(x=0.2), values),
        lambda: epilib.lyapunov_exponents(epilib.Map({"x": 0.3}, {"r": 3}, [r * x]), values),
        lambda: epilib.lyapunov_exponents(LOGISTIC, {"r": [2.5, 3.8, 4.5]}),
        lambda: epilib.lyapunov_exponents(LOGISTIC, values, steps=1000),
        lambda: epilib.lyapunov_exponents(LOGISTIC, values, skip=10),
        lambda: epilib.bifurcation_diagram(LOGISTIC, values, keep=20),
    ):
        with pytest.raises(AssertionError, match="computed again"):
            other()


CELL = """
import numpy as np
rate, scale, other = 2, 3, 0

def inner(x, power=1):
    return [rate * x**power for _ in range(1)][0]

@reusable
def work(x):
    return scale * inner(x) + 0 * np.pi + inner.shift

inner.shift = 0
"""


def notebook(*cells):
    """A fresh kernel's `work`, and a list that grows whenever that is computed."""
    names, calls = {"reusable": recall.reusable, "__name__": "__main__"}, []
    for number, cell in enumerate(cells):
        exec(compile(cell, f"cell {number} of kernel {id(names)}", "exec"), names)
    original, body = sys.getprofile(), names["work"].__wrapped__.__code__

    def work(*arguments):
        sys.setprofile(lambda frame, *_: calls.append(1) if frame.f_code is body else None)
        try:
            return names["work"](*arguments)
        finally:
            sys.setprofile(original)

    return work, calls


def test_a_reusable_function_is_taken_over_in_another_kernel_if_it_reads_the_same():
    work, calls = notebook(CELL)
    assert work(5) == 30
    assert calls
    work, calls = notebook("# moved down\n" + CELL, "other = 1")
    assert work(5) == 30
    assert not calls
    assert work(6) == 36


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("2, 3, 0", "2, 4, 0", 40),
        ("2, 3, 0", "1, 3, 0", 15),  # read only in a comprehension of another function
        ("power=1", "power=2", 150),
        ("scale * inner", "scale + inner", 13),
        ("0 * np.pi", "1 * np.pi", 30 + np.pi),
        ("shift = 0", "shift = 1", 31),
    ],
)
def test_whatever_a_reusable_function_reads_may_change(old, new, expected):
    notebook(CELL)[0](5)
    assert notebook(CELL.replace(old, new))[0](5) == expected


def test_a_reusable_function_is_known_by_what_it_encloses():
    def times(factor):
        return recall.reusable(lambda x: factor * x)

    assert [times(factor)(5) for factor in (1, 2)] == [5, 10]


@pytest.mark.parametrize(
    "cell",
    [
        "rng = np.random.default_rng(0)\ndef inner(x): return rng.random()",
        "def inner(x): return np.random.rand()",
        "import pandas as pd\ndef inner(x): return len(pd.DataFrame({'a': [x]}).query('a > @rate'))",
        "import pandas as pd\ndef inner(x): return pd.eval('rate + 1')",
        "numbers = iter([1, 2])\ndef inner(x): return next(numbers)",
        "def inner(x):\n    global other\n    other += 1\n    return other",
        "import os\ndef inner(x): return os.getpid()",
        "def inner(x):\n    import os\n    return os.getpid()",
        "def inner(x): return open is None",
        "class Own: value = 1\ndef inner(x): return Own.value",
        "def inner(x): return x and inner(x - 1)",
    ],
)
def test_a_function_that_cannot_be_known_by_what_it_reads_is_not_kept(cell, results):
    notebook(CELL, cell, "inner.shift = 0")[0](5)
    assert not results.exists()


def claims_of(**given):
    return Report("03_siqrv_euler", **given).claims


def test_a_check_that_is_left_out_is_not_computed(monkeypatch):
    monkeypatch.setattr(claims, "identical", forbidden)
    checks = claims_of(h=(0.5, 1))
    checks.search("vaccination", forbidden, needs=["h"])
    checks.formula("recurrences", 0, {}, needs=["h"])
    assert checks.left_out == {"vaccination", "recurrences"}


def test_a_formula_is_taken_over_with_its_verdict_and_its_difference(monkeypatch):
    euler = [SIQRV.symbols[state] + SIQRV.net_flow(state) for state in SIQRV.states]

    def judged(ours, **options):
        checks = claims_of()
        checks.formula("recurrences", ours, SIQRV.symbols, **options)
        return checks.verdict("recurrences"), checks.typeset

    cases = [(euler, {}), (euler[::-1], {}), (euler[::-1], {"ordered": False})]
    cases.append((euler[::-1], {"garbled": "It is torn."}))
    computed = [judged(ours, **options) for ours, options in cases]
    verdicts = ["reproduced", "differs", "reproduced", "not_checkable"]
    assert [verdict for verdict, _ in computed] == verdicts
    monkeypatch.setattr(claims, "identical", forbidden)
    assert [judged(ours, **options) for ours, options in cases] == computed
