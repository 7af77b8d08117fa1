"""One small trial of each experiment, run now. Real data needs a download, so generated data stands in."""

import numpy as np
import pytest

from sae_lit.experiments import noisy, noisy_designs, real_designs, study_designs, union_designs
from sae_lit.experiments.datasets import Study
from sae_lit.experiments.protocol import EXPERIMENTS
from sae_lit.experiments.synthetic import plant

# Which trial, which of its measures, and the range in which that must lie.
CHECKS = {
    "tuning": ({"method": "SVP, cosines"}, "f1", 0.3, 1),
    "size": ({"method": "sample_and_expand", "x": 100}, "f1", 0.99, 1),
    "patterns": ({"method": "find", "x": 2}, "f1", 0.98, 1),
    "noise": ({"method": "find", "x": "10%"}, "f1", 0.98, 1),
    "hard_cases": ({"method": "find, tol given", "case": "10×10"}, "f1", 0.99, 1),
    "against_time": ({"method": "find, auto", "case": "25×25, noise 1%", "setting": 0.1}, "f1", 0.98, 1),
    "pure_noise": ({}, "nothing_found", 1, 1),
    "characteristics": ({}, "low_rankness", 0.1, 0.5),
    "real": ({"method": "sweep"}, "low_rankness_1", 0.9, 1 + 1e-9),
    "delta": ({"method": "find", "delta": "1e-2"}, "size", 24, 30),
    "solvers": ({"method": "exact"}, "size", 24, 30),
    "one_block": ({"case": "50×50, 5% of cells wild"}, "f1", 0.98, 1),
    "uneven_noise": ({"case": "column units"}, "false_alarm", 0, 0),
    "several_layers": ({"method": "find_many", "case": "make_biclusters"}, "consensus", 0.95, 1),
    "cancer": ({"method": "find_many"}, "jaccard", 0.9, 1),
    "shuffled_studies": ({}, "affine_f1", 0.9, 1),
    "smooth_noise": ({}, "false_alarm", 0, 0),
    "among_others": ({"case": "two materials"}, "found", 1, 1),
    "suite": ({}, "jaccard", 0.9, 1),
    "small_studies": ({}, "exact", 1, 1),
    "ablation": ({"without": "nothing"}, "fabia", 0.55, 1),
    "replication": ({}, "patterns", 4, 8),
    "unions": ({}, "auto", 0, 2),
    "own_ranks": ({"rank": 2}, "right", 1, 1),
    "hidden_entries": ({"data": "iris"}, "ratio", 0.5, 1.1),
    "laws": ({"method": "find_laws", "share": 0.4}, "found", 1, 1),
    "agreement": ({"dataset": "iris"}, "least at 1", 0.99, 1),
    "confidence": ({"input": "8×8, noise 1e-05"}, "confident", 0.8, 1),
    "proof_reach": ({"kind": "real", "shape": "14×8"}, "proved", 1, 1),
}


@pytest.fixture
def stand_ins(monkeypatch):
    rng, classes = np.random.default_rng(0), np.arange(64) % 4
    genes = noisy.expression(rng, (500, 64))
    for each in range(4):
        genes[40 * each : 40 * each + 40, classes == each] += 5 - each / 2
    study = Study("generated", genes, [np.flatnonzero(classes == each) for each in range(4)], 1)
    modules = study._replace(truth=[np.arange(40)], axis=0)
    tracks = np.vstack([rng.normal(size=(60, 3)) @ rng.normal(size=(3, 30)) for _ in range(2)])
    motions = {"two": (tracks + rng.normal(0, 0.01, tracks.shape), np.arange(120) // 60)}
    table = plant((60, 60), (30, 30), random_state=0).X

    monkeypatch.setattr(real_designs, "load_dataset", lambda name: table)
    monkeypatch.setattr(real_designs, "_data", real_designs._data.__wrapped__)  # uncached
    monkeypatch.setattr(noisy_designs, "cancer_studies", lambda: {"generated": (genes, classes)})
    monkeypatch.setattr(study_designs, "suite_studies", lambda: {"schurch": study, "koren": modules})
    monkeypatch.setattr(study_designs, "_RUNS", 1)
    monkeypatch.setattr(union_designs, "motion_sequences", lambda: motions)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment_still_gives_its_result(name, stand_ins):
    point, measure, least, most = CHECKS[name]
    trial = next(each for each in EXPERIMENTS[name]() if point.items() <= each.point.items())
    assert least <= trial.measure()[measure] <= most
