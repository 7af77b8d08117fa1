import gc
import json
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import nbdev.test
import pytest

NBS = Path(__file__).parent.parent / "nbs"
NOTEBOOKS = sorted(path for path in NBS.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)


# Each notebook gets a new process. Forking it from one that has the libraries halves the time.
FORKING = get_context("forkserver")
FORKING.set_forkserver_preload(
    "nbdev.test numba numba.np.arraymath pandas seaborn scipy.stats sklearn.datasets".split()
)


def run_nbdev_test(path):
    command = [Path(sys.executable).with_name("nbdev-test"), path, "--n-workers", "0"]
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    return subprocess.run(command, capture_output=True, text=True, cwd=NBS.parent, env=environment)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: str(path.relative_to(NBS)))
def test_notebook_runs(path):
    with ProcessPoolExecutor(1, FORKING, gc.set_threshold, gc.get_threshold()) as pool:
        passed, _ = pool.submit(nbdev.test.test_nb, path, skip_flags=["network"]).result()
    assert passed, run_nbdev_test(path).stderr


def test_the_command_runs_a_notebook():
    run = run_nbdev_test(NBS / "foundations/frozen.ipynb")
    assert run.returncode == 0, run.stdout + run.stderr


def test_notebooks_store_their_outputs():
    for path in NOTEBOOKS:
        assert any(cell.get("outputs") for cell in json.loads(path.read_text("utf-8"))["cells"]), path


def test_no_stored_output_holds_the_compile_notice():
    for path in NOTEBOOKS:
        outputs = [cell.get("outputs") for cell in json.loads(path.read_text("utf-8"))["cells"]]
        assert "compiling kernels" not in json.dumps(outputs), path
