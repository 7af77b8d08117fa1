"""Run each benchmark in a process of its own, with BLAS on one thread."""

import argparse
import os
import sys
from multiprocessing import get_context
from pathlib import Path

from . import calls, default_call, machine, other_tools, peers, reading, scale

BENCHMARKS = {
    function.__name__: function
    for function in (
        *(peers.grid, peers.real, peers.biclique),
        *(scale.indicator, scale.large, scale.lean_input, scale.sparse, scale.threads),
        *(default_call.suite, default_call.long_table, default_call.nothing),
        *(default_call.cells, default_call.cells_on_threads),
        *(default_call.on_time, default_call.unpast),
        *(other_tools.cnmf, other_tools.partition, other_tools.impute, other_tools.markers),
        *(calls.calls, calls.commands, calls.long_laws, calls.duplicates, calls.cluster),
        *(reading.csv, reading.refusals),
        *(machine.startup, machine.vectors),
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser("make bench")
    parser.add_argument("--authors", type=Path, help="a clone of github.com/maciap/SaE")
    parser.add_argument("names", nargs="*", help=", ".join(BENCHMARKS))
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(BENCHMARKS)}")
    if options.authors:
        if not (options.authors / f"{peers.AUTHORS_MODULE}.py").exists():
            parser.error(f"{options.authors} has no {peers.AUTHORS_MODULE}.py")
        sys.path.append(str(options.authors))
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    failed = False
    for name in options.names or BENCHMARKS:
        print(f"== {name}", flush=True)
        process = get_context("spawn").Process(target=BENCHMARKS[name])
        process.start()
        process.join()
        failed |= process.exitcode != 0
    sys.exit(failed)
