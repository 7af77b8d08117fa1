"""Laws, equations and violations, and the search within a tolerance on tall tables."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine

import sae_lit as sl
from sae_lit.experiments.example import taxi_rides
from sae_lit.interface.command_line import main
from sae_lit.interface.invoices import invoices


def table(seed=0, n=400):
    return pd.DataFrame(np.random.default_rng(seed).lognormal(3, 1, (n, 6)).round(2), columns=list("abcdef"))


def texts(laws):
    return [str(law.equations()[0]).partition(" ±")[0] for law in laws]


def holds_as_printed(equation, rows):
    left, right = str(equation).partition(" ±")[0].replace("×", "*").replace("−", "-").split(" = ")
    return (rows.eval(left) - rows.eval(right)).abs().max() <= equation.tol


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "formula, decimals, written",
    [
        ("a + b + c", 2, "y = a + b + c"),
        ("1.8 * a + 32", 1, "y = 1.8 × a + 32"),
        ("0.25 * a + 0.75 * d", 3, "y = 0.25 × a + 0.75 × d"),
    ],
)
def test_a_law_is_written_plainly_despite_slips_and_gaps(formula, decimals, written, seed):
    X = table(seed).eval(f"y = {formula}").round({"y": decimals})
    X.loc[:9, "y"] += np.arange(5, 15)
    X.loc[10:29, "a"] = np.nan
    [law] = sl.find_laws(X, random_state=seed)
    assert law.rows.tolist() == list(range(30, 400)) and law.verify(X)
    assert texts([law]) == [written] and holds_as_printed(law.equations()[0], X[30:])
    assert sl.violations(X, law).position.tolist() == list(range(10))


def test_a_law_on_a_minority_is_found_and_placed():
    X = table(n=1000).assign(kind=["flat"] * 150 + ["other"] * 850)
    X.loc[:149, "f"] = (X.a + X.b).round(2)
    [law] = sl.find_laws(X, random_state=0)
    assert law.rows.tolist() == list(range(150)) and sl.enrich(X, law).value[0] == "flat"
    assert not sl.find_laws(X, min_share=0.2, random_state=0)


def test_zeros_are_data_and_a_constant_column_is_no_term():
    X = table().assign(b=lambda X: X.b * (X.index % 20 == 0), fee=7.0).eval("y = a + b").round(2)
    [law] = sl.find_laws(X, random_state=0)
    assert texts([law]) == ["y = a + b"] and len(law.rows) == 400


@pytest.mark.parametrize("load", [load_wine, load_breast_cancer, load_diabetes])
def test_correlations_are_no_laws(load):
    assert not sl.find_laws(load().data, random_state=0)


def test_shuffled_columns_hold_no_law():
    values = taxi_rides().select_dtypes("number").to_numpy()
    assert not any(
        sl.find_laws(np.random.default_rng(seed).permuted(values, axis=0), random_state=0) for seed in range(10)
    )


@pytest.mark.parametrize("tol", ["0.5%", 0.5, dict.fromkeys("abcdefy", 0.5)])
def test_a_band_needs_a_tolerance(tol):
    X = table().clip(10, 60).assign(a=np.linspace(10, 30, 400))
    X["y"] = 7.8 * X.a * np.random.default_rng(1).uniform(0.997, 1.003, 400)
    law = sl.find_laws(X, tol, random_state=0)[0]
    assert law.col_labels.tolist() == ["a", "y"] and len(law.rows) == 400


def test_bad_requests_are_refused():
    with pytest.raises(ValueError, match="limit of 300"):
        sl.find_laws(np.ones((5, 301)))
    with pytest.raises(ValueError, match="min_share"):
        sl.find_laws(table(), min_share=0)
    X = np.random.default_rng(0).normal(size=(100, 40))
    X[:20, :14] += 8
    layer = sl.find(X, random_state=0)
    for call in layer.equations, lambda: sl.violations(X, layer):
        with pytest.raises(ValueError, match="a layer"):
            call()


def test_saved_laws_judge_a_new_table_in_any_order(tmp_path):
    sl.save(laws := sl.find_laws(taxi_rides(), random_state=0), tmp_path / "laws.npz")
    loaded, new = sl.load(tmp_path / "laws.npz"), taxi_rides(seed=1).iloc[:, ::-1]
    obeys = (new.total - new.fare - new.tip - new.toll - 3.3).abs() < 1e-6
    assert texts(loaded) == texts(laws) and sl.assign(loaded[0], new).member.tolist() == obeys.tolist()
    assert sl.violations(new, loaded[0]).position.tolist() == np.flatnonzero(~obeys).tolist()


def test_a_named_cell_is_nearly_always_the_wrong_one():
    rng, true = np.random.default_rng(0), taxi_rides(3000).query("shift == 'day'").drop(columns="shift")
    true = true.assign(total=(true.fare + true.tip + true.toll + 3.3).round(2))
    typed, wrong = true.copy(), rng.choice(["fare", "total"], 100)
    for row, column in zip(typed.index, wrong):
        typed.loc[row, column] *= 10
    named = sl.violations(typed, sl.find_laws(typed, random_state=0)[0]).dropna(subset="column")
    is_right = named.column == wrong[named.position]
    assert len(named) > 60 and is_right.mean() > 0.95
    assert np.allclose(
        named.right_value[is_right],
        [true.loc[each.label, each.column] for each in named[is_right].itertuples()],
    )


@pytest.mark.parametrize("rank, affine", [(1, False), (1, True), (2, False)])
def test_any_block_s_equations_hold_as_printed(rank, affine):
    rng, X = np.random.default_rng(rank), table()
    X.iloc[:200, :5] = rng.uniform(1, 9, (200, rank)) @ rng.uniform(1, 3, (rank, 5)) + affine * np.arange(5.0)
    block = sl.find(X := X.round(2), rank=rank, tol=0.02, affine=affine, random_state=0)
    equations = block.equations()
    assert len(equations) == 5 - rank and all(holds_as_printed(each, X.iloc[block.rows]) for each in equations)


def test_the_command_prints_and_writes_laws(tmp_path, capsys):
    invoices().rename({"no. 58": "=58"}).to_csv(path := tmp_path / "invoices.csv")
    assert main(["laws", str(path)]) == 0 and "=58 (vat should be 22.86)" in capsys.readouterr().out
    assert main(["laws", str(path), "--json", "--out", str(tmp_path / "out")]) == 0
    tax = json.loads(capsys.readouterr().out)["patterns"][1]
    assert tax["equations"][0]["coefficients"] == {"vat": 1, "net": -0.2} and len(tax["violations"]) == 3
    assert "'=58" in set(pd.read_csv(tmp_path / "out/violations.csv").label)


@pytest.mark.parametrize("seed", range(3))
def test_two_exact_rows_beat_a_small_square(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(90, 40))
    X[:5, :5], X[30] = np.outer(*rng.uniform(1, 2, (2, 5))), 2 * X[20]
    assert sl.find(X, tol=1e-6, random_state=seed).rows.tolist() == [20, 30]


@pytest.mark.parametrize(
    "options", [{"tol": "3%"}, {"tol": 0.03}, {"tol": 0.02, "rank": 2}, {"tol": 0.02, "affine": True}]
)
def test_no_line_outside_a_block_fits_it(options):
    X = load_breast_cancer().data[:, :20] + 0.01
    block = sl.find(X := X / X.max(axis=0), **options, effort=0.2, random_state=0)
    for axis, lines in ("rows", block.rows), ("cols", block.cols):
        assert set(np.flatnonzero(sl.assign(block, X, axis).member)) <= set(lines)


@pytest.mark.parametrize("max_overlap, count", [(0.25, 1), (0.7, 3)])
def test_sums_that_share_a_column_are_found_if_they_may_overlap(max_overlap, count):
    X = table(n=120).eval("x = a + b\ny = a + c\nz = a - d")
    blocks = sl.find_many(X, "auto", rank=2, tol=1e-6, max_overlap=max_overlap, random_state=0)
    assert [block.shape for block in blocks] == [(120, 3)] * count


@pytest.mark.parametrize("true_rank", [1, 3])
def test_decompose_takes_the_rank_that_explains_most(true_rank):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 30))
    X[:60, :20] = rng.normal(size=(60, true_rank)) @ rng.normal(size=(true_rank, 20))
    X[68:, 22:] = np.outer(rng.normal(size=12), rng.normal(size=8))
    [pattern] = sl.decompose(X, 1, rank=[1, 2, 3], tol=1e-6, random_state=0)
    assert (pattern.rank, pattern.shape) == (true_rank, (60, 20))
