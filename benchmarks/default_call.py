"""The call with no tolerance, in units of one TruncatedSVD(50) of the same matrix."""

import warnings
from functools import partial

import numpy as np
from sklearn.decomposition import TruncatedSVD

import sae_lit as sl
from sae_lit.experiments import noisy
from sae_lit.experiments.datasets import cancer_studies, suite_studies
from sae_lit.experiments.metrics import class_jaccard, consensus
from sae_lit.experiments.peers import PEERS
from sae_lit.experiments.synthetic import Planted

from .measuring import fastest, gain_from_threads, resident_bytes, timed, with_memory

find_many = partial(sl.find_many, progress=False)


def _svd_seconds(X: object, repeats: int) -> float:
    return fastest(partial(TruncatedSVD(50).fit, X), repeats)


def _counts(n_cells: int) -> Planted:
    find_many(noisy.cell_counts(0, (1500, 800)).X)  # compiles
    return noisy.cell_counts(0, (n_cells, 5000))


def suite() -> None:
    costs = {}
    for name, study in suite_studies().items():
        if study.axis == 1:  # it has classes
            search = partial(find_many, study.X, len(study.truth) + 2, random_state=0)
            svd = TruncatedSVD(min(50, min(study.X.shape) - 1))
            costs[name] = fastest(search, 2) / fastest(partial(svd.fit, np.nan_to_num(study.X)), 2)
    worst = max(costs, key=costs.__getitem__)
    print(f"median {np.median(list(costs.values())):.0f} SVDs; worst {costs[worst]:.0f}, on {worst}")


def _long_table(n_rows: int) -> np.ndarray:
    "Five columns of noise; in a tenth of the rows, three are nearly in proportion."
    rng, members = np.random.default_rng(0), n_rows // 10
    X = rng.normal(size=(n_rows, 5))
    X[:members, :3] = np.outer(rng.normal(size=members), [1, 2, -1]) + rng.normal(0, 0.01, (members, 3))
    return X


def long_table() -> None:
    find_many(_long_table(100_000))  # compiles
    short, long = (fastest(partial(find_many, _long_table(n), random_state=0), 2) for n in (10**5, 10**6))
    print(f"{short:.1f} s, then {long / short:.1f} times as long for ten times the rows")
    print(f"  the process peaks at {resident_bytes('VmHWM') / 1e6:.0f} MB")


def nothing() -> None:
    X = np.random.default_rng(0).normal(size=(10_000, 2000))
    sl.find(X[:2200], progress=False)
    block, seconds = timed(sl.find, X, random_state=0, progress=False)
    print(f"found {block}: {seconds:.1f} s, {seconds / _svd_seconds(X, 2):.1f} SVDs")


def cells() -> None:
    times = []
    for n_cells in 20_000, 200_000:
        X = (planted := _counts(n_cells)).X
        blocks, seconds, extra = with_memory(partial(find_many, X, 8, random_state=0))
        score, size = (
            consensus([(each.rows, each.cols) for each in blocks], planted),
            X.data.nbytes + X.indices.nbytes,
        )
        times.append(seconds)
        cost = (
            f"{seconds / times[0]:.1f} times as long"
            if times[1:]
            else f"{seconds / _svd_seconds(X, 2):.1f} SVDs"
        )
        print(f"{n_cells:,} cells: {seconds:.1f} s, {cost}, consensus {score:.2f}")
        print(f"  extra memory {extra / size:.1f} times the input's")


def cells_on_threads() -> None:
    print(gain_from_threads(partial(find_many, _counts(20_000).X, 8, random_state=0)))


def on_time() -> None:
    "By how much each search overruns `time_limit`."
    inputs = {"noise": np.random.default_rng(0).normal(size=(10_000, 2000)), "counts": _counts(200_000).X}
    searches = {"find": sl.find, "find_many": sl.find_many, "decompose": sl.decompose, "sweep": sl.sweep}
    searches |= {
        "find with tol": partial(sl.find, tol=0.5),
        "sample_and_expand": partial(sl.sample_and_expand, n_init=10**4),
    }
    warnings.simplefilter("ignore", RuntimeWarning)
    for name, search in searches.items():
        for X in inputs.values():
            search(X[:300, :300], time_limit=2, progress=False)  # compiles
        for kind, X in inputs.items():
            late = (
                f"{timed(search, X, time_limit=limit, progress=False)[1] - limit:+.2f} s at {limit}"
                for limit in (0.5, 3, 8)
            )
            print(f"{name} on {kind}: {', '.join(late)}")


def unpast() -> None:
    if "UnPaSt" not in PEERS:
        return print("skipped: it needs UnPaSt; see docs/benchmarks.md")
    warnings.simplefilter("ignore")  # theirs
    scores: dict[str, list[tuple[float, float]]] = {"find_many": [], "UnPaSt": []}
    for X, classes in cancer_studies().values():
        count = len(set(classes)) + 2
        find_many(X, count, random_state=1)
        blocks, seconds = timed(find_many, X, count, random_state=0)
        scores["find_many"].append((class_jaccard([each.cols for each in blocks], classes), seconds))
        places, seconds = timed(PEERS["UnPaSt"], X, count, 0)
        scores["UnPaSt"].append((class_jaccard([cols for _, cols in places], classes), seconds))
    for name, runs in scores.items():
        print("{}: Jaccard {:.2f} in {:.2f} s a study".format(name, *np.mean(runs, axis=0)))
