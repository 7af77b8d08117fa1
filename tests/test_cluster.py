"""A real cluster of worker processes on loopback, each with less memory than the matrix."""

import os
import signal
from contextlib import contextmanager
from unittest.mock import patch

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

import sae_lit as sl
from sae_lit.experiments.noisy import raised_counts
from sae_lit.experiments.synthetic import plant
from sae_lit.foundations.running import Runner

WORKER_BYTES = 700_000_000


def chunk_with_block(block_id=None):
    rng = np.random.default_rng(block_id)
    chunk = rng.normal(size=(2000, 2000))
    chunk[::10, ::10] = np.outer(rng.normal(size=200), np.cos(np.arange(200) + block_id[1]))
    return chunk


@contextmanager
def losing_a_worker(client):
    "Ends one worker's process when the search first reports on its votes."
    lost = []

    def report(runner, progress=None, status=""):
        if status and not lost:
            lost.append(max(client.has_what().items(), key=lambda held: len(held[1]))[0])
            os.kill(client.run(os.getpid)[lost[0]], signal.SIGKILL)

    with patch.object(Runner, "report", report):
        yield lost


def test_on_a_cluster():
    options = {"n_workers": 3, "threads_per_worker": 1, "memory_limit": WORKER_BYTES, "host": "127.0.0.1"}
    with (
        dask.config.set({f"distributed.worker.memory.{step}": 0.85 for step in ("target", "spill", "pause")}),
        LocalCluster(
            dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        X, options = plant((150, 120), (12, 12), random_state=0).X, {"tol": 1e-4, "random_state": 0}
        counts, quick = raised_counts(0).X, {"effort": 0.001, "random_state": 0}
        # Here first, so that the workers load the kernels: compiling would fill their little memory.
        block, layers = sl.find(X, **options), sl.find_many(counts, 2, **quick)
        papers = sl.sample_and_expand(X, random_state=0)
        assert sl.find(X, client=client, **options) == block
        assert sl.find(da.from_array(X, chunks=(80, 70)), client=client, effort=0.001, **options) == sl.find(
            X, effort=0.001, **options
        )
        assert sl.sample_and_expand(X, random_state=0, client=client) == papers
        assert layers and sl.find_many(counts, 2, client=client, **quick) == layers
        assert sl.find_many(da.from_array(counts, chunks=200), 2, client=client, **quick) == layers
        with pytest.raises(ValueError, match="use find"):
            sl.sample_and_expand(da.from_array(X))

        for data, effort in (X, 1), (da.from_array(X, chunks=(80, 70)), 0.001):
            with losing_a_worker(client) as lost:
                survivor = sl.find(data, client=client, effort=effort, **options)
            assert survivor == sl.find(X, effort=effort, **options)
            assert lost[0] not in client.nthreads()
            client.wait_for_workers(3, timeout=120)

        large = da.map_blocks(
            chunk_with_block, chunks=((2000,) * 23, (2000,)), dtype=float, meta=np.empty((0, 0))
        )
        assert large.nbytes > WORKER_BYTES
        assert sl.find(large, client=client, effort=0.01, **options).shape == (4600, 200)
