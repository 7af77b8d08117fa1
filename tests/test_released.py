"""Programs written against a release keep working. The files in saved/ were written by that release."""

import inspect
import json
import pickle
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest
from sklearn.base import clone

import sae_lit as sl
from sae_lit.interface.command_line import main

SAVED = Path(__file__).parent / "saved"
RELEASES = [json.loads((SAVED / name).read_text()) for name in ("released_api.json", "dd94ced/api.json")]
VERDICTS = np.load(SAVED / "dd94ced/verdicts.npz")


def of_all_releases(part):
    return [
        pytest.param(name, entries.split(), id=name)
        for release in RELEASES
        for name, entries in release[part].items()
    ]


@pytest.mark.parametrize(("name", "released"), of_all_releases("calls"))
def test_a_released_call_keeps_its_parameters(name, released):
    "Each is written as name=default, after a star if it can only be given by name."
    target = resolve_name(name)
    parameters = dict(inspect.signature(target).parameters) if released else {}
    order = [each.name for each in parameters.values() if each.kind != each.KEYWORD_ONLY]
    for place, entry in enumerate(released):
        key, _, default = entry.lstrip("*").partition("=")
        assert entry[0] == "*" or order[place] == key
        assert repr(parameters.pop(key).default).replace(" ", "") == default or default in ("", "...")
    assert all(each.default is not each.empty or each.kind == each.VAR_KEYWORD for each in parameters.values())


@pytest.mark.parametrize(("name", "released"), of_all_releases("attributes"))
def test_a_released_class_keeps_its_attributes(name, released):
    kind = getattr(sl, name)
    assert set(released) <= {*dir(kind), *kind.__annotations__}


def test_released_flags(capsys):
    with pytest.raises(SystemExit):
        main(["find", "--help"])
    offered = set(capsys.readouterr().out.replace(",", " ").split())
    assert all(set(release["flags"].split()) <= offered for release in RELEASES)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_released_pickles_load():
    kept = pickle.loads((SAVED / "released.pickle").read_bytes())
    X = np.array(kept["X"])
    assert kept["block"].shape == (6, 5) and kept["block"].verify(X) and kept["patterns"].verify(X)
    assert np.array_equal(clone(kept["model"]).fit(X).rows_[0], kept["model"].rows_[0])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_pickles_of_the_second_release_load():
    kept = pickle.loads((SAVED / "dd94ced/objects.pickle").read_bytes())
    assert kept["block"].verify(VERDICTS["tight.X"]) and kept["patterns"].verify(VERDICTS["sum.X"])
    assert np.allclose(kept["model"].transform(VERDICTS["turned.X"]), kept["features"])
    assert kept["effort"] == sl.plan_effort((200, 200), (8, 8))


@pytest.mark.parametrize("name", [key.removesuffix(".X") for key in VERDICTS if key.endswith(".X")])
@pytest.mark.parametrize("axis", ["rows", "cols"])
def test_a_saved_result_keeps_its_members_and_scores(name, axis):
    table = sl.assign(sl.load(SAVED / f"dd94ced/{name}.npz"), VERDICTS[f"{name}.X"], axis)
    assert np.array_equal(table.member, VERDICTS[f"{name}.{axis}.member"])
    assert np.allclose(table.score, VERDICTS[f"{name}.{axis}.score"], atol=1e-4, equal_nan=True)
