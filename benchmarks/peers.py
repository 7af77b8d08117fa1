"""Against the authors' code and against pymbc."""

import warnings
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np

import sae_lit as sl
from sae_lit.biclique import exact_biclique
from sae_lit.experiments.datasets import CHECKED, load_dataset
from sae_lit.experiments.synthetic import DISTRIBUTIONS, plant
from sae_lit.foundations.compiling import Array
from sae_lit.heuristics import find_biclique
from sae_lit.rank_one import plain_indicator

from .measuring import fastest, timed

AUTHORS_MODULE = "discover_near_rank_one_submatrix"


def _authors() -> Any:
    return import_module(AUTHORS_MODULE).SamplingAlgorithm if find_spec(AUTHORS_MODULE) else None


def _plain_method(X: Array) -> None:
    "25 starts with NumPy seeding and indicators. The biclique step has no plain version that ends."
    rng = np.random.default_rng(0)
    for _ in range(25):
        for threshold in 10.0 ** np.arange(-11, 9):
            (i, k), (j, h) = (rng.integers(side, size=(2, 10_000)) for side in X.shape)
            hits = (np.abs(X[i, j] * X[k, h] - X[i, h] * X[k, j]) <= threshold) & (i != k) & (j != h)
            if hits.any():
                break
        exact_biclique(plain_indicator(X, i[hits][0], j[hits][0], 0.05), 2)


def grid() -> None:
    warnings.simplefilter("ignore")  # theirs
    authors, totals = _authors(), np.zeros(4)
    reference = (
        (lambda X: authors(X, delta=0.05, delta_rectangle=1e-11).run_multiple(25)) if authors else _plain_method
    )
    for distribution, side in product(DISTRIBUTIONS, range(25, 126, 25)):
        X, _, noise = plant(blocks=(side, side), distribution=distribution, random_state=side)
        ours = (
            partial(sl.sample_and_expand, X, random_state=0),
            partial(sl.find, X, tol=1.5 * noise, random_state=0),
            partial(sl.find, X, random_state=0),
        )
        totals += (*(fastest(search, 3) for search in ours), timed(reference, X)[1])
    print(f"{'the authors’ code' if authors else 'plain NumPy'}: {totals[3] / 30:.2f} s a matrix")
    for name, total in zip(("sample_and_expand", "find with tol", "find"), totals):
        print(f"{name}: {total / 30 * 1000:.1f} ms, {totals[3] / total:.0f} times as fast")


def _authors_protocol(authors: Any, X: Array) -> None:
    sparse = bool(np.mean(X == 0) > 0.2)
    for delta, _ in product((1e-1, 1e-2, 1e-3, 1e-4), range(25)):
        search = authors(
            X,
            delta=delta,
            delta_rectangle=1e-10,
            approximate_biclique="biclustering",
            sparsity_constraint=sparse,
        )
        search.run()


def real() -> None:
    if not (authors := _authors()):
        print("skipped: it needs AUTHORS")
        return
    warnings.simplefilter("ignore")  # theirs
    sl.sweep(load_dataset("wine"))
    totals = np.zeros(2)
    for name in CHECKED:
        X = load_dataset(name)
        seconds = timed(sl.sweep, X, random_state=0, progress=False)[1], timed(_authors_protocol, authors, X)[1]
        print(f"{name}: {seconds[0]:.2f} s against {seconds[1]:.1f} s", flush=True)
        totals += seconds
    print(f"total: {totals[0]:.1f} s against {totals[1]:.0f} s, {totals[1] / totals[0]:.0f} times as fast")


def biclique() -> None:
    if not find_spec("pymbc"):
        print("skipped: it needs pymbc, from github.com/wonghang/pymbc")
        return
    pymbc, rng, from_runs = import_module("pymbc"), np.random.default_rng(0), []

    def keep(indicator: Array) -> tuple[list[int], list[int]]:
        from_runs.append(indicator)
        return [], []

    for X in (
        plant(random_state=0).X,
        plant(distribution="gamma", random_state=0).X,
        load_dataset("wine", False),
    ):
        sl.sample_and_expand(X, n_init=15, biclique=keep, random_state=0)
    shapes = (200, 0.1), (100, 0.3), (60, 0.5), (35, 0.7)
    random = [rng.random((side, side)) < density for side, density in shapes for _ in range(10)]
    for name, graphs in ("indicators from real runs", from_runs), ("random graphs", random):
        ratios, same, adapted = [], 0, 0
        for graph in graphs:
            theirs = partial(pymbc.maximum_biclique_search, None, None, graph, 1, 1, 0, 1, 0, True, 2, 3)
            ours = partial(exact_biclique, graph, 1, 2**60)
            same += np.prod(list(map(len, theirs()))) == np.prod(list(map(len, ours()[:2])))
            answers = find_biclique(graph, "pymbc", 2), exact_biclique(graph, 2, 2**60)
            adapted += len({len(rows) * len(cols) for rows, cols, _ in answers}) == 1
            ratios.append(fastest(theirs, 2) / fastest(ours, 2))
        print(f"{name}: the same optimum on {same} of {len(graphs)}")
        print(f"  {np.median(ratios):.1f} times as fast on the median")
        print(f"  with sides of at least 2, through the adapter: the same on {adapted}")
