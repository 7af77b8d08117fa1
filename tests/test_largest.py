"""What a search claims about the largest block: the proof, agreement between seeds, and the words."""

import json
from itertools import product

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import sae_lit as sl
from sae_lit.experiments.largest_designs import TOLERANCES, table_of
from sae_lit.experiments.synthetic import plant
from sae_lit.foundations.summaries import summary
from sae_lit.interface.command_line import main
from sae_lit.search.within import restarts


def largest_by_integer_program(X, tol, least=3, big=60):
    "Unlike the prover, it has a switch, a sign and a logarithm for each line, and a switch for each cell."
    (n, m), constraints = X.shape, []
    chosen, negative, log = np.arange(3 * (n + m)).reshape(3, n + m)
    counted = 3 * (n + m) + np.arange(n * m).reshape(n, m)
    width = counted.max() + 1

    def at_most(limit, *terms):
        row = np.zeros(width)
        for places, weights in terms:
            row[places] += weights
        constraints.append(LinearConstraint(row, ub=limit))

    for i, j in np.argwhere(~np.isnan(X)):
        pair = [i, n + j]
        for line in pair:
            at_most(0, (counted[i, j], 1), (chosen[line], -1))
        for signs in product((0, 1), repeat=2):
            # These sum to `on` just if both lines are chosen and have these signs.
            switches, on = np.r_[chosen[pair], negative[pair]], 2 + sum(signs)
            weights, y = np.r_[1, 1, 2 * np.array(signs) - 1], X[i, j] * (-1) ** sum(signs)
            if y + tol <= 0:
                at_most(on - 1, (switches, weights))
            else:
                at_most(np.log(y + tol) + big * on, (log[pair], 1), (switches, big * weights))
            if y > tol:
                at_most(-np.log(y - tol) + big * on, (log[pair], -1), (switches, big * weights))
    for side, own, others in (X, chosen[:n], chosen[n:]), (X.T, chosen[n:], chosen[:n]):
        at_most(-least, (own, -1))
        for line, values in zip(own, side):
            observed, nonzero = 1.0 * ~np.isnan(values), 1.0 * (np.abs(values) > 0)
            at_most(big, (others, 0.5 - observed), (line, big))
            at_most(big, (others, observed / 2 - nonzero), (line, big))
    gain, lowest, highest = np.zeros(width), np.zeros(width), np.ones(width)
    gain[counted], lowest[log], highest[log] = np.abs(X) > 0, -big / 4, big / 4
    whole = ~np.isin(np.arange(width), log)
    result = milp(-gain, constraints=constraints, integrality=whole, bounds=Bounds(lowest, highest))
    return round(-result.fun) if result.success else 0


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_against_an_integer_program(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(seed % 2, 1, (7, 5))
    X = np.choose(rng.choice(3, X.shape, p=[0.84, 0.08, 0.08]), [X, 0, np.nan])
    block = sl.find(X, tol=0.6, min_shape=(3, 3), random_state=seed)
    assert block.info["stopped"] == "optimal" and block.verify(X) and block.max_error <= 0.6
    assert block.size == block.info["upper_bound"] == largest_by_integer_program(X, 0.6)


@pytest.mark.parametrize("seed", range(12))
def test_small_tables_are_proved_either_way_round(seed):
    X = np.random.default_rng(seed).normal(seed % 3, 1, (14, 8))
    blocks = [sl.find(each, tol=0.3, min_shape=(3, 3), random_state=seed) for each in (X, X.T)]
    assert {block.info["stopped"] for block in blocks} == {"optimal"} and blocks[0].size == blocks[1].size
    assert "proved" in " ".join(summary(blocks[0]).values())


def test_an_unfinished_proof_gives_a_valid_limit():
    X = np.random.default_rng(0).random((40, 10))
    brief, full = (sl.find(X, tol=0.1, min_shape=(3, 3), effort=e, random_state=0) for e in (0.02, 20))
    assert (brief.info["stopped"], full.info["stopped"]) == ("budget", "optimal")
    assert brief.size <= full.size <= brief.info["upper_bound"] < X.size
    assert f"none has over {brief.info['upper_bound']} entries" in " ".join(summary(brief).values())


@pytest.mark.parametrize("options", [{"rank": 2}, {"norm": "fro"}, {"affine": True}, {"outliers": 0.2}])
def test_no_proof_is_claimed_for_another_problem(options):
    X = np.random.default_rng(0).normal(size=(14, 8))
    info = sl.find(X, tol=0.3, random_state=0, **options).info
    assert info["stopped"] == "budget" and info["upper_bound"] == X.size


@pytest.mark.parametrize("name", ["digits", "breast_cancer"])
def test_seeds_agree_on_real_tables_and_claim_nothing(name):
    blocks = [sl.find(table_of(name), tol=TOLERANCES[name], random_state=seed) for seed in range(10, 14)]
    sizes = [block.size for block in blocks]
    assert min(sizes) >= 0.95 * max(sizes)
    assert {(block.info["stopped"], block.info["miss_chance"]) for block in blocks} == {("budget", 1)}
    assert "a better block may exist" in " ".join(summary(blocks[0]).values())


@pytest.mark.parametrize("seed", range(4))
def test_a_sliver_is_never_confident(seed):
    planted = plant(blocks=(8, 8), random_state=seed)
    block = sl.find(planted.X, tol=1.5 * planted.largest_noise, effort=0.05, random_state=seed)
    assert block.size >= 64 or block.info["stopped"] == "budget"


def test_restarts_in_a_window_of_a_large_matrix(monkeypatch):
    X = table_of("breast_cancer")
    whole = sl.find(X, tol=0.05, random_state=0)
    monkeypatch.setattr(restarts, "WINDOW_CELLS", X.size // 2)
    block = sl.find(X, tol=0.05, random_state=0)
    assert block.verify(X) and block.max_error <= 0.05 and block.size > 0.9 * whole.size


def test_the_command_line_does_not_take_a_time_limit_for_an_answer(tmp_path, capsys):
    np.save(path := tmp_path / "X.npy", np.random.default_rng(0).normal(size=(300, 300)))
    command = ["find", str(path), "--time-limit", "1e-9"]
    assert main(command) == 0
    said = capsys.readouterr()
    assert "time limit" in said.out + said.err and "stands out" not in said.out + said.err
    assert main([*command, "--json"]) == 0 and json.loads(capsys.readouterr().out)["timed_out"]
