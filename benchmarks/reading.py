"""Reading a file, against pandas, and refusing one."""

import gzip
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext, suppress
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import sae_lit as sl

from .measuring import resident_bytes


def _cost(reader: str, path: Path) -> tuple[float, int]:
    read, start = (
        partial(pd.read_csv, index_col=0) if reader == "pandas" else sl.read_matrix,
        time.perf_counter(),
    )
    with suppress(ValueError) if path.suffix == ".gz" else nullcontext():
        read(path)
    return time.perf_counter() - start, resident_bytes("VmHWM")


def _in_a_new_process(reader: str, path: Path) -> tuple[float, int]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_cost, reader, path).result()


def csv() -> None:
    "Memory is the peak of the whole process."
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        for shape in (100_000, 100), (10_000, 1000), (1000, 10_000):
            for kind, values in (
                ("decimals", rng.normal(size=shape).round(4)),
                ("counts", rng.poisson(3, shape)),
            ):
                pd.DataFrame(values).add_prefix("s").rename("g{}".format).to_csv(
                    path := Path(folder, "table.csv")
                )
                ours, theirs = (
                    np.min([_in_a_new_process(reader, path) for _ in range(2)], axis=0)
                    for reader in ("sae_lit", "pandas")
                )
                print(
                    "{} {}: {:.2f} times the time, {:.2f} times the memory".format(shape, kind, *ours / theirs)
                )


def refusals() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, text, count in ("many lines", b"1,2,3,4\n", 2**24), ("one line", b"10,20,", 30_000_000):
            (path := Path(folder, "table.gz")).write_bytes(gzip.compress(text * count, 1))
            seconds, peak = _in_a_new_process("sae_lit", path)
            print(f"{name}: {seconds:.1f} s, {peak / 1e6:.0f} MB")
