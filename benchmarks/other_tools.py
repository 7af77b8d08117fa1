"""Against the tools that people would otherwise use: cNMF, spectral clustering, IterativeImputer, PyDESeq2."""

import contextlib
import io
import tempfile
import warnings
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import sae_lit as sl
from sae_lit.experiments.datasets import Study, known_groups, load_dataset, motion_sequences, suite_studies
from sae_lit.experiments.unions import shape_interaction
from sae_lit.foundations.compiling import Array
from sae_lit.search.layers.proposals import halves

from .measuring import timed


def _cnmf_groups(counts: Array, n_programs: int) -> list[Array]:
    "For each program, the cells whose usage is high. `counts` is genes by cells."
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        path, run = str(Path(folder) / "counts.h5ad"), import_module("cnmf").cNMF(folder, "run")
        import_module("anndata").AnnData(counts.T.copy()).write_h5ad(path)
        run.prepare(path, n_programs, n_iter=10, seed=1, num_highvar_genes=min(2000, len(counts)))
        run.factorize()
        run.combine()
        run.consensus(n_programs, density_threshold=2.0, show_clustering=False)
        usages = run.load_results(n_programs, 2.0)[0].to_numpy()
    return [np.flatnonzero(group) for group in halves(usages)[:n_programs]]


def _match(groups: list[Array], study: Study) -> float:
    def jaccard(first: Array, second: Array) -> float:
        return len(np.intersect1d(first, second)) / len(np.union1d(first, second))

    return float(np.mean([max((jaccard(each, true) for each in groups), default=0) for true in study.truth]))


def cnmf() -> None:
    if not find_spec("cnmf"):
        return print("skipped: it needs cnmf")
    warnings.simplefilter("ignore")  # theirs
    runs = []
    for name, study in suite_studies().items():
        if study.family == "cells":
            X, count = study.X[study.X.std(axis=1) > 0], len(study.truth) + 2
            search = partial(sl.find_many, X, count, random_state=0, progress=False)
            search()  # compiles
            (blocks, ours), (groups, theirs) = timed(search), timed(_cnmf_groups, X, count)
            runs.append((ours, theirs, _match([each.cols for each in blocks], study), _match(groups, study)))
            print(
                "{}: {:.1f} s against {:.1f}; Jaccard {:.2f} against {:.2f}".format(name, *runs[-1]), flush=True
            )
    ours, theirs, *scores = np.mean(runs, axis=0)
    print("{:.1f} times as fast; Jaccard {:.2f} against {:.2f}".format(theirs / ours, *scores))


def partition() -> None:
    scene = load_dataset("samson", scaled=False), known_groups("samson")
    for name, inputs, rank in ("Hopkins", list(motion_sequences().values()), 4), ("Samson", [scene], 1):
        totals = np.zeros(2)
        for place, (X, groups) in enumerate([inputs[0], *inputs]):
            count = groups.max() + 1
            ours = timed(sl.partition, X, count, random_state=0, progress=False)[1]
            if place:  # the first call loads and compiles
                totals += ours, timed(shape_interaction, X, count, rank)[1]
        print(f"{name}: {totals[0] / totals[1]:.2f} times the time of shape interaction ({totals[0]:.1f} s)")


def impute() -> None:
    "A fifth of the entries is hidden, in up to 1000 rows by 80 columns of each study that has 50."
    import_module("sklearn.experimental.enable_iterative_imputer")
    warnings.simplefilter("ignore")  # it seldom converges
    peer, gains = import_module("sklearn.impute").IterativeImputer(random_state=0), []
    for study in suite_studies().values():
        if (X := study.X[:1000, :80].copy()).shape[1] >= 50:
            X = np.log1p(X) if np.nanmin(X) >= 0 and np.nanmax(X) > 100 else X
            X[np.random.default_rng(0).random(X.shape) < 0.2] = np.nan
            gains.append(
                timed(peer.fit_transform, X)[1] / timed(sl.impute, X, random_state=0, progress=False)[1]
            )
    print("{:.1f} times as fast on the median, from {:.1f} to {:.1f}".format(*np.quantile(gains, (0.5, 0, 1))))


def _deseq(counts: Array, is_member: Array) -> Array:
    "The log2 fold changes, after the tests that go with them."
    samples = pd.DataFrame({"group": np.where(is_member, "in", "out")}).rename(str)
    table, quiet = pd.DataFrame(counts.T, samples.index), {"n_cpus": 1, "quiet": True}
    model = import_module("pydeseq2.dds").DeseqDataSet(counts=table, metadata=samples, design="~group", **quiet)
    model.deseq2()
    tests = import_module("pydeseq2.ds").DeseqStats(model, ["group", "in", "out"], **quiet)
    tests.summary()
    return tests.results_df.log2FoldChange.to_numpy()


def markers() -> None:
    if not find_spec("pydeseq2"):
        return print("skipped: it needs pydeseq2")
    warnings.simplefilter("ignore")  # theirs
    X = suite_studies()["schurch"].X.round().astype(int)
    block = sl.find(X, random_state=0, progress=False)
    table, ours = timed(sl.markers, X, block)
    changes, theirs = timed(_deseq, X, np.isin(np.arange(X.shape[1]), block.cols))
    agreement = np.corrcoef(table.log2_fold_change, changes[table.position])[0, 1]
    print(f"{theirs / ours:.0f} times as fast ({ours:.2f} s); fold changes correlate at {agreement:.3f}")
