"""No published bound is violated, over signs, scales and anchors near zero."""

import numpy as np
import pytest

import sae_lit as sl
from sae_lit import bounds, probability
from sae_lit.foundations.results import NORMS


def hostile(rng, size):
    return (
        rng.choice([-1, 1], size) * 10 ** rng.uniform(-rng.choice([0.3, 6]), 0, size) * 10 ** rng.uniform(-8, 8)
    )


@pytest.mark.parametrize("seed", range(5))
def test_rank_one_bounds_at_their_extremes(seed):
    rng = np.random.default_rng(seed)
    for _ in range(200):
        a, x, delta = int(rng.integers(2, 9)), hostile(rng, rng.integers(2, 9)), 10 ** rng.uniform(-3, 1)
        B = np.vstack([x, (rng.normal(size=(a - 1, 1)) + delta * rng.integers(0, 2, (a - 1, len(x)))) * x])
        rounding = 1e-14 * np.abs(B).max()
        worst = np.abs(B - np.outer(bounds.midpoint_weights(B, x), x)).max()
        assert (
            worst - rounding <= bounds.rank_one_bound(x, delta) <= bounds.printed_max_bound(x, delta) + rounding
        )
        total, ours = (
            np.linalg.norm(B - np.outer(B @ x / (x @ x), x)),
            bounds.rank_one_bound(x, delta, "fro", a),
        )
        assert total - rounding <= ours <= bounds.printed_frobenius_bound(x, delta, a) + rounding
        assert np.linalg.svdvals(B)[1] - rounding <= bounds.rank_one_bound(x, delta, "spectral", a)
        assert bounds.delta_for(ours, x, "fro", a) == pytest.approx(delta)


def test_seed_bounds():
    rng = np.random.default_rng(0)
    for _ in range(500):
        S = hostile(rng, (2, 2))
        size = abs(S[0, 0] * S[1, 1] - S[0, 1] * S[1, 0])
        assert np.linalg.svdvals(S)[1] - 1e-14 * np.abs(S).max() <= bounds.seed_bound(S, size, "fro")
        assert bounds.seed_bound(S, size) <= bounds.printed_seed_bound(S, size)


@pytest.mark.parametrize("seed", range(48))
def test_guarantees_on_real_output(seed):
    rng, rank, found = np.random.default_rng(seed), seed % 3 + 1, []
    X = hostile(rng, (14, rank)) @ hostile(rng, (rank, 11))
    X += np.abs(X).mean() * 0.02 * rng.normal(size=X.shape) * (rng.random(X.shape) < 0.7)
    options = {"biclique": ["exact", "greedy"][seed % 2], "approximation": ["anchor", "svd"][seed % 4 // 2]}
    delta = 0.3 * (np.abs(X).mean() if rank > 1 else 1)
    sl.sample_and_expand(
        X, rank, delta, n_init=8, random_state=seed, objective=lambda b: found.append(b) or 0, **options
    )
    assert found
    for bound, error, block in (sl.guarantee(block, norm) for block in found for norm in NORMS):
        assert error <= bound and block.verify(X)


@pytest.mark.parametrize("approximation", ["anchor", "svd"])
@pytest.mark.parametrize("rank", [2, 3, 4])
def test_printed_rank_k_bound_fails_and_ours_holds(rank, approximation):
    X, delta = (rank + 1) * np.eye(rank + 1) - 2, max(2, rank - 1) + 0.001
    printed = delta * np.sqrt((X.shape[0] - rank) * (X.shape[1] - rank))
    for seed in range(5):
        block = sl.sample_and_expand(
            X, rank, delta, n_init=1, delta_init=1e4, approximation=approximation, random_state=seed
        )
        for norm in "fro", "spectral":
            bound, error, _ = sl.guarantee(block, norm)
            assert printed < error <= bound and error == pytest.approx(rank + 1)


@pytest.mark.parametrize("formula", [probability.success_chance, probability.expected_hits])
def test_tries_cannot_be_negative(formula):
    with pytest.raises(ValueError, match="tries"):
        formula(0.5, -1)


def test_no_guarantee_without_its_hypothesis():
    with pytest.raises(ValueError, match="sample_and_expand"):
        sl.guarantee(sl.find(np.ones((4, 4)), tol=0.1))
    with pytest.raises(ValueError, match="without zeros"):
        bounds.rank_one_bound([1, 0], 0.1)
