"""Large inputs, in passes over the matrix and in shares of its memory."""

import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import scipy.sparse

import sae_lit as sl
from sae_lit.experiments.metrics import f1_score
from sae_lit.experiments.synthetic import plant
from sae_lit.rank_one import rank_one_indicator

from .measuring import fastest, gain_from_threads, resident_bytes, timed, with_memory


def _warm_up(dtype: type = float) -> None:
    sl.find(plant((2100, 2100), (200, 200), random_state=0).X.astype(dtype), tol=1e-4)


def indicator() -> None:
    X, [(rows, cols)], _ = plant((4000, 4000), (400, 400), random_state=0)
    for delta in 0.05, 0.001:
        passes = [
            fastest(partial(rank_one_indicator, X, i, j, delta), 3) / fastest(X.sum)
            for i, j in zip(rows[:9], cols)
        ]
        least, median, most = np.quantile(passes, (0, 0.5, 1))
        print(f"δ = {delta}: {median:.1f} passes on the median of 9 anchors, {least:.1f} to {most:.1f}")


def large() -> None:
    _warm_up()
    means = []
    for n in 20_000, 200_000:
        planted = plant((n, 2000), (n // 100, 50), random_state=0)
        X, search = planted.X, partial(sl.find, planted.X, tol=1.5 * planted.largest_noise, progress=False)
        blocks, seconds, extra = zip(*(with_memory(partial(search, random_state=seed)) for seed in range(3)))
        means.append(np.array([np.mean(seconds), max(extra)]))
        f1, passes = min(f1_score(block, planted) for block in blocks), np.mean(seconds) / fastest(X.sum)
        print(f"{n:,} rows: F1 {f1:.3f}, {np.mean(seconds):.1f} s, {passes:.0f} passes")
        print(f"  extra memory {max(extra) / X.nbytes:.0%} of the input")
    print(
        "ten times the rows: {:.1f} times the time, {:.1f} times the extra memory".format(*means[1] / means[0])
    )


def lean_input() -> None:
    _warm_up(np.float32)
    planted = plant((20_000, 2000), (200, 50), random_state=0)
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "X.npy", planted.X.astype(np.float32))
        X = np.load(Path(folder) / "X.npy", mmap_mode="r")
        X.sum()  # mapped pages count as memory; bring them in first
        block, _, extra = with_memory(partial(sl.find, X, tol=1e-4, random_state=0, progress=False))
    f1, share = f1_score(block, planted), extra / planted.X.nbytes
    print(f"float32, mapped: F1 {f1:.3f}, extra memory {share:.0%} of a float64 copy")


def sparse() -> None:
    rng, shape = np.random.default_rng(0), (100_000, 20_000)
    rows, cols = (np.sort(rng.choice(side, 40, replace=False)) for side in shape)
    values = np.outer(*rng.normal(size=(2, 40))).ravel() + 1e-5 * rng.normal(size=1600)
    i, j = (rng.integers(side, size=2_000_000) for side in shape)
    i, j = (each[~(np.isin(i, rows) & np.isin(j, cols))] for each in (i, j))
    cells = np.r_[i, np.repeat(rows, 40)], np.r_[j, np.tile(cols, 40)]
    X = scipy.sparse.csr_array((np.r_[rng.choice(values, len(i)), values], cells), shape)
    for tol in 1e-4, "auto":
        block, seconds = timed(sl.find, X, tol=tol, random_state=0, progress=False)
        shared = np.isin(block.rows, rows).sum() * np.isin(block.cols, cols).sum()
        f1, peak = 2 * shared / (1600 + block.values.size), resident_bytes("VmHWM")
        print(f"40×40 block, tol {tol}: F1 {f1:.3f}, {seconds:.1f} s, the process peaks at {peak / 1e6:.0f} MB")


def threads() -> None:
    _warm_up()
    sl.find(plant(random_state=0).X)
    for side, tol in product((2000, 4000), (1e-4, "auto")):  # the larger is searched through pools of lines
        X = plant((side, side), (side // 200,) * 2, random_state=0).X
        search = partial(sl.find, X, tol=tol, random_state=0, progress=False)
        print(f"{side}×{side}, tol {tol}: {gain_from_threads(search)}")
