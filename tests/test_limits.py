"""Tolerances in the user's own units, and what a tolerance promises."""

import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog
from sklearn.datasets import load_wine

import sae_lit as sl
from sae_lit.interface.command_line import main
from sae_lit.search.fitting.fits import fit_rows

QUICK = {"random_state": 0, "effort": 0.05}


def planted(form, rank=1, offsets=None, seed=0):
    "A 24×10 block whose noise takes up half of each limit. Returns X, tol, and each cell's limit."
    rng = np.random.default_rng(seed)
    X = rng.uniform(1, 10, (60, 24))
    X[:24, :10] = rng.uniform(1, 3, (24, rank)) @ rng.uniform(0.3, 3, (rank, 10)) / rank
    if offsets is not None:
        X[:24, :10] += rng.uniform(1, 5, (1, 10) if offsets else (24, 1))
    shape = {"columns": 24, "rows": (60, 1), "cells": X.shape, "percent": None}[form]
    tol = "0.5%" if shape is None else 10 ** rng.uniform(-3, -1.3, shape)
    X += (0.005 * X if shape is None else tol) * rng.uniform(-0.5, 0.5, X.shape)
    return X, tol, 0.005 * X if shape is None else np.broadcast_to(tol, X.shape)


def holds(block, X, limits):
    cells, errors = np.ix_(block.rows, block.cols), np.zeros(X.shape)
    errors[cells] = np.abs(X[cells] - block.approximation())
    errors[tuple(block.outliers.T)] = 0
    return not (errors > limits).any()


FORMS = ["columns", "rows", "cells", "percent"]


def test_scaled_fits_are_weighted_least_squares():
    rng = np.random.default_rng(0)
    window, right, scales = rng.normal(size=(5, 9)), rng.normal(size=(9, 2)), rng.uniform(0.1, 9, (5, 9))
    naive = [np.linalg.lstsq(right * s[:, None], row * s)[0] for row, s in zip(window, scales)]
    assert np.allclose(fit_rows(window, right, 2, scales=scales), naive)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("case", ["rank 2", "gaps", "row offsets", "column offsets", "outliers", "sparse"])
def test_every_form_goes_with_every_option(form, case):
    rank, offsets = 1 + (case == "rank 2"), {"row offsets": 0, "column offsets": 1}.get(case)
    X, tol, limits = planted(form, rank, offsets)
    if case == "gaps":
        X[np.random.default_rng(0).random(X.shape) < 0.1] = np.nan
    if case == "outliers":
        X[[1, 5, 9], [2, 4, 6]] += 3
    if case == "sparse":
        X[30:] *= np.random.default_rng(0).random((30, 24)) < 0.2
    given = sparse.csc_array(X) if case == "sparse" else X
    block = sl.find(given, rank, tol, affine=offsets is not None, outliers=0.2 * (case == "outliers"), **QUICK)
    assert set(range(24)) <= set(block.rows) and set(range(10)) <= set(block.cols)
    assert holds(block, X, limits) and block.verify(given) and 0 < block.allowance_used <= 1


@pytest.mark.parametrize("form", FORMS)
def test_sums_and_lists_keep_within_the_limits(form):
    X, tol, limits = planted(form)
    blocks = sl.find_many(X, 2, tol=tol, **QUICK)
    assert len(blocks) == 2 and all(holds(block, X, limits) for block in blocks)
    result = sl.decompose(X, 2, tol=tol, **QUICK)
    covered = result.approximation() != 0
    assert covered[:24, :10].all() and (np.abs(result.approximation() - X) <= limits)[covered].all()
    assert result.verify(X) and result.allowance_used <= 1


def test_patterns_that_overlap_add_up_within_a_percentage():
    X = np.random.default_rng(0).uniform(1, 9, (60, 60))
    X[:20, :20] = X[15:35, 15:35] = 0
    X[:20, :20] += np.outer(np.linspace(1, 2, 20), np.linspace(2, 1, 20))
    X[15:35, 15:35] += np.outer(np.linspace(2, 1, 20), np.linspace(1, 3, 20))
    assert [each.shape for each in sl.decompose(X, 2, tol="0.01%", **QUICK)] == [(20, 20)] * 2


def test_verify_holds_each_cell_to_its_own_limit():
    X = np.array([[1.0, 100], [2, 201], [3, 300]])
    factors = [0, 1, 2], [0, 1], [[1], [2], [3]], [[1, 100]]
    moved = X + [[0.5, 0], [0, -1], [0, 0]]  # no norm of the error grows
    for details in {"limits": [[0.01, 2]]}, {"info": {"tol": "1%"}}:
        block = sl.Submatrix.of(X, *factors, **details)
        assert (
            block.allowance_used == pytest.approx(0.5, abs=0.01) and "of its allowance" in block._repr_html_()
        )
        assert block.verify(X) and not block.verify(moved)
        assert not sl.Decomposition((block,), X.shape).verify(moved)


@pytest.mark.parametrize("form", ["series", "percent"])
def test_a_change_of_unit_changes_no_block(form):
    wine = load_wine(as_frame=True).data
    units, limits = 10.0 ** np.arange(-6, 7), wine.std() / 2
    tols = (limits, (limits * units)[::-1]) if form == "series" else ("10%", "10%")
    first, second = (sl.find_many(X, 2, tol=tol, **QUICK) for X, tol in zip((wine, wine * units), tols))
    if form == "series":
        assert first[0].size == sl.find(wine / limits, tol=1, **QUICK).size
    for one, other in zip(first, second, strict=True):
        assert np.array_equal(one.rows, other.rows) and np.array_equal(one.cols, other.cols)


def test_a_zero_allows_no_error():
    X = np.outer(np.arange(1.0, 7), [1, 2, 1e-9, 3])
    X[2, 2] = 0
    block = sl.find(X, tol="50%", random_state=0)
    assert block.size == 20 and 2 not in block.rows and block.info["stopped"] == "optimal"


@pytest.mark.parametrize("form", ["columns", "percent"])
def test_limits_are_saved_and_judge_new_rows(form, tmp_path):
    X, tol, limits = planted(form)
    model = sl.SampleAndExpand(1, tol=tol, **QUICK).fit(X)
    sl.save(model.patterns_, tmp_path / "blocks.npz")
    [block] = sl.load(tmp_path / "blocks.npz")
    assert block == model.patterns_[0] == pickle.loads(pickle.dumps(block))
    new = np.tile(X[0], (2, 1))
    new[:, block.cols] = block.approximation()[0]
    new += np.outer([0.9, 1.5], limits[0] * (-1.0) ** np.arange(24))
    assert sl.assign(block, new, axis="rows").member.tolist() == [True, False]
    assert (model.transform(new)[:, 0] != 0).tolist() == [True, False]
    if form == "columns":
        with pytest.raises(ValueError, match="new columns have no limits"):
            sl.assign(block, X, axis="cols")


@pytest.mark.parametrize(
    "tol, cause",
    [
        ([1, -1, 1], "column 'b' is -1"),
        ([1, 0, 1], "is 0"),
        ([1, np.nan, 1], "missing"),
        (pd.Series({"a": 1, "b": pd.NA, "c": 1}, dtype="Int64"), "missing"),
        ([1, np.inf, 1], "finite"),
        ([1, 1, 1, 1], r"shape \(4,\)"),
        (pd.Series({"a": 1, "b": 1}), "no limit for 1 of the columns"),
        (pd.Series([1, 1, 1, 1], list("abca")), "twice"),
        ("0%", "over 0"),
        ("150%", "under 100"),
        ("two", "tol must be"),
    ],
)
def test_a_bad_limit_is_named(tol, cause):
    with pytest.raises(ValueError, match=cause):
        sl.find(pd.DataFrame(np.ones((4, 3)), columns=list("abc")), tol=tol)


def test_limits_refuse_what_has_no_meaning():
    with pytest.raises(ValueError, match="needs norm='max'"):
        sl.find(np.ones((4, 3)), tol="2%", norm="fro")
    with pytest.raises(ValueError, match="from their limits"):
        sl.find(np.ones((4, 3)), tol="2%", n_permutations=9)


def test_the_command_line_takes_a_percentage_or_a_file(tmp_path, capsys):
    X, limits, _ = planted("columns")
    frame = pd.DataFrame(X).add_prefix("c").add_prefix("r", axis=0)
    frame.to_csv(tmp_path / "X.csv")
    pd.Series(limits, frame.columns, name="limit")[::-1].to_csv(tmp_path / "limits.csv")
    for tol in "2%", f"{tmp_path}/limits.csv":
        assert main(["find", f"{tmp_path}/X.csv", "--tol", tol, "--effort=0.05", "--seed=0", "--json"]) == 0
        [pattern] = json.loads(capsys.readouterr().out)["patterns"]
        assert pattern["size"] >= 240 and pattern["verified"] and pattern["allowance_used"] <= 1


def fits_at_rank_one(X, limits):
    "For entries that are larger than their limits: a linear program in the factors' logarithms."
    (n, m), signs = X.shape, np.sign(X)
    if (signs != np.outer(signs[:, 0], signs[0]) * signs[0, 0]).any():
        return False
    sums = np.hstack([np.kron(np.eye(n), np.ones((m, 1))), np.kron(np.ones((n, 1)), np.eye(m))])
    ends = np.log(np.abs(X) + limits).ravel(), -np.log(np.abs(X) - limits).ravel()
    return linprog(np.zeros(n + m), np.vstack([sums, -sums]), np.concatenate(ends), bounds=(None, None)).success


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(3))
def test_the_proved_optimum_is_that_of_brute_force(form, seed):
    rng = np.random.default_rng(seed)
    shape = (6, 4) if seed % 2 else (4, 6)
    X = rng.uniform(1, 3, shape) * rng.choice([-1, 1], shape, p=[0.1, 0.9])
    sizes = {"columns": shape[1], "rows": (shape[0], 1), "cells": shape}
    tol = "12%" if form == "percent" else rng.uniform(0.02, 0.5, sizes[form])
    limits = 0.12 * np.abs(X) if form == "percent" else np.broadcast_to(tol, shape)
    rows, cols = (
        [each for a in range(2, n + 1) for each in itertools.combinations(range(n), a)] for n in shape
    )
    blocks = sorted(
        (np.ix_(*lines) for lines in itertools.product(rows, cols)), key=lambda cells: -X[cells].size
    )
    largest = next(X[cells].size for cells in blocks if fits_at_rank_one(X[cells], limits[cells]))
    block = sl.find(X, tol=tol, min_shape=(2, 2), random_state=0)
    assert (block.size, block.info["upper_bound"], block.info["stopped"]) == (largest, largest, "optimal")
    assert holds(block, X, limits)


def test_a_square_counts_only_if_min_shape_allows_it():
    X = [[1, 2, 50], [2, 4, -7], [90, -3, 11]]
    assert sl.find(X, tol=0.001) is None
    block = sl.find(X, tol=0.001, min_shape=(2, 2))
    assert (block.size, block.info["stopped"]) == (4, "optimal")


def test_blocks_within_a_tolerance_need_not_stand_out():
    sizes = []
    for rng in map(np.random.default_rng, range(5)):
        X = rng.integers(0, 11, (10, 10))
        for place in np.s_[:4, :4], np.s_[4:7, 3:7], np.s_[7:, 6:]:
            X[place] = np.outer(*(rng.integers(1, 4, side) for side in X[place].shape))
        blocks = sl.find_many(X, 3, tol=1e-9, random_state=0)
        assert all(np.isfinite(block.info["surprise"]) for block in blocks)
        sizes.append([block.size for block in blocks])
    assert (np.array(sizes) >= [16, 12, 12]).all()  # chance may make other blocks that are as large


def test_a_sum_goes_on_while_blocks_fit_and_states_its_coverage():
    X = np.random.default_rng(0).random((30, 20))
    patterns = sl.decompose(X, 4, tol=0.1, effort=0.05, random_state=0)
    covered = patterns.approximation() != 0
    assert patterns.info["stopped"] == "n_patterns" and patterns.coverage == covered.mean() < 1
    assert f"{100 * covered.mean():.3g}% of the cells" in repr(patterns)
