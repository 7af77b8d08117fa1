import hashlib
import io
import json
import threading
import time
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sae_lit.experiments import datasets, noisy_designs, protocol, real_designs, study_designs, union_designs
from sae_lit.experiments.designs import Trial
from sae_lit.experiments.protocol import EXPERIMENTS, run_experiment

BOOK = Path(__file__).parent.parent / "nbs/experiments"


@pytest.fixture
def serve(tmp_path, monkeypatch):
    "Point a data set's source at a file on a server of our own."
    monkeypatch.setenv("SAE_LIT_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()

        def serve(name, content, sha256=None):
            (tmp_path / "file").write_bytes(content)
            url, sha256 = (
                f"http://127.0.0.1:{server.server_port}/file",
                sha256 or hashlib.sha256(content).hexdigest(),
            )
            monkeypatch.setitem(datasets.SOURCES, name, datasets.SOURCES[name]._replace(url=url, sha256=sha256))
            return tmp_path / "file"

        yield serve
        server.shutdown()


def test_download_once_then_use_the_cache(serve):
    served = serve("npas", b"a,b,c\n1,2,x\n3,5,y\n")
    assert datasets.load_dataset("npas").tolist() == [[0, 0.25], [0.5, 1]]
    served.unlink()
    assert datasets.load_dataset("npas", scaled=False).tolist() == [[1, 2], [3, 5]]


def test_wrong_checksum_and_missing_file(serve):
    served = serve("npas", b"a,b\n1,2\n", sha256="0" * 64)
    with pytest.raises(ValueError, match="SHA256"):
        datasets.load_dataset("npas")
    served.unlink()
    with pytest.raises(OSError, match="could not download"):
        datasets.load_dataset("npas")


def test_recipes_of_the_sources_not_run(serve):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("ml-100k/u.data", "1\t2\t5\t881250949\n2\t1\t3\t881250950\n")
    serve("movielens", content.getvalue())
    assert datasets.load_dataset("movielens", scaled=False).tolist() == [[0, 5], [3, 0]]
    serve("ozone", b"1/1/1998,0.8,?,0.\n1/2/1998,2,3,1.\n")
    assert datasets.load_dataset("ozone", scaled=False).tolist() == [[0.8, 1e-6], [2, 3]]


def test_resume_after_an_interruption(tmp_path):
    class Log:  # the journal would take a list in the closure for a parameter
        calls, stop_at = [], [3]

    def measure(run):
        if run in Log.stop_at:
            raise KeyboardInterrupt
        Log.calls.append(run)
        return {"f1": float(run)}

    trials = [Trial({"method": "counter"}, run, partial(measure, run)) for run in range(5)]
    with pytest.raises(KeyboardInterrupt):
        run_experiment("count", trials, tmp_path, progress=False)
    with (tmp_path / ".runs/count.jsonl").open("a") as journal:
        journal.write('\n["half a li')
    Log.calls.clear(), Log.stop_at.clear()
    [line] = run_experiment("count", trials, tmp_path, progress=False).to_dict("records")
    assert set(Log.calls) == {3, 4} and (line["runs"], line["f1"]) == (5, 2)
    assert line["f1 ±"] == pytest.approx(2.776 * np.std(range(5), ddof=1) / 5**0.5, rel=1e-3)


def test_a_journal_is_not_reused_by_other_code(tmp_path, monkeypatch):
    def mean_of(measure):
        return run_experiment("one", [Trial({"method": "any"}, 0, measure)], tmp_path, progress=False).f1[0]

    assert mean_of(lambda: {"f1": 1}) == 1
    assert mean_of(lambda: {"f1": 2}) == 2

    counting = partial(lambda: {"f1": time.perf_counter()})
    first, again = mean_of(counting), mean_of(counting)
    monkeypatch.setattr(protocol, "stamp_of", lambda module: "a later version")
    assert first == again < mean_of(counting)


def test_only_stale_tables_are_rerun(tmp_path, monkeypatch):
    monkeypatch.setattr(protocol, "EXPERIMENTS", {"pure_noise": partial(EXPERIMENTS["pure_noise"], 1)})
    assert protocol.stale(tmp_path) == ["pure_noise"]
    assert protocol.main(str(tmp_path)) is None and not protocol.stale(tmp_path)
    monkeypatch.setattr(protocol, "stamp_of", lambda module: "a later version")
    assert protocol.stale(tmp_path) == ["pure_noise"]


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_committed_tables_are_the_whole_protocol(name, monkeypatch):
    table = pd.read_csv(BOOK / f"results/{name}.csv")
    monkeypatch.setattr(noisy_designs, "cancer_studies", lambda: dict.fromkeys(table.study, (None, None)))
    families = table.get("family", ["any"] * len(table))
    studies = {
        name: datasets.Study(family, None, [], 1) for name, family in zip(table.get("study", []), families)
    }
    monkeypatch.setattr(study_designs, "suite_studies", lambda: studies)
    monkeypatch.setitem(noisy_designs.PEERS, "UnPaSt", None)
    monkeypatch.setattr(union_designs, "motion_sequences", lambda: dict.fromkeys(range(79), (None, None)))
    monkeypatch.setattr(union_designs, "load_dataset", lambda name, scaled: np.ones((19, 2016)))
    monkeypatch.setattr(union_designs, "known_groups", lambda name: np.arange(19))
    stand_in = datasets.Study("any", np.ones((2, 2)), [], 1)
    suite = pd.read_csv(BOOK / "results/suite.csv").study
    monkeypatch.setattr(union_designs, "suite_studies", lambda: dict.fromkeys(suite, stand_in))
    points = pd.DataFrame(trial.point for trial in EXPERIMENTS[name]())
    assert table.runs.tolist() == points.groupby(list(points), sort=False).size().tolist()


def test_cancer_studies_come_from_the_data_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SAE_LIT_DATA", str(tmp_path))
    with pytest.raises(FileNotFoundError, match="no cancer studies"):
        datasets.cancer_studies()
    (tmp_path / "cancer").mkdir()
    (tmp_path / "cancer/toy.txt").write_text("GENES\tA\tA\tNA\ng1\t2\t4\t256\ng2\t8\t1\t16\n")
    X, classes = datasets.cancer_studies()["toy"]
    assert X.tolist() == [[1, 2, 8], [3, 0, 4]] and classes.tolist() == ["A", "A", "NA"]


def run_cells(name, file, monkeypatch):
    "The case studies need a download, so the notebook tests skip their cells."
    monkeypatch.setattr(datasets, "dataset_file", lambda name: file)
    names = {}
    for cell in json.loads((BOOK / f"{name}.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code" and '"auto" not in outcome' not in (source := "".join(cell["source"])):
            exec(source, names)
    return names


def test_the_leukaemia_study_runs_on_a_stand_in(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(1500, 38)) + rng.normal(9, 1.5, (1500, 1))
    logs[:200, 27:] += np.resize([2.5, -2.5], (200, 1))
    table = (
        pd.DataFrame(2**logs, columns=range(1, 39)).rename("p{}".format).rename_axis("Gene Accession Number")
    )
    table.insert(0, "Gene Description", ["marker"] * 200 + ["other"] * 1300)
    table.to_csv(tmp_path / "study.csv")
    names = run_cells("leukaemia", tmp_path / "study.csv", monkeypatch)
    assert names["block"].cols.tolist() == list(range(27, 38)) and names["shares"].tolist() == [0, 1]


def test_the_ratings_study_runs_on_a_stand_in(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    ratings = np.outer(rng.uniform(1, 2, 80), rng.uniform(1, 2, 40)) + rng.normal(0, 0.2, (80, 40))
    pd.DataFrame(ratings).stack().to_csv(tmp_path / "ratings.txt", sep=" ", header=False)
    outcome = run_cells("ratings", tmp_path / "ratings.txt", monkeypatch)["outcome"]
    assert np.allclose(outcome.loc[1.0, ["block's error", "global error"]], 0.2, atol=0.08)


THRESHOLD = 0.5


def test_a_journal_is_not_reused_when_a_closure_or_a_global_changes(tmp_path, monkeypatch):
    def value_with(scale):
        trials = [Trial({"method": "own"}, 0, lambda: {"value": scale * THRESHOLD})]
        return run_experiment("own", trials, tmp_path, progress=False).value[0]

    assert (value_with(1), value_with(2)) == (0.5, 1)
    monkeypatch.setitem(globals(), "THRESHOLD", 3)
    assert value_with(2) == 6


def test_the_protocol_for_real_data_takes_a_matrix_of_your_own(tmp_path):
    own = {"mine": np.random.default_rng(0).random((20, 8))}
    trials = real_designs.real({"sweep": real_designs.frontier}, 1, own)
    assert run_experiment("real", trials, tmp_path, progress=False).dataset.tolist() == ["mine"]
