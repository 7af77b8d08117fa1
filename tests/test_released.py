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
RELEASED = json.loads((SAVED / "released_api.json").read_text())


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_a_released_call_keeps_its_parameters(name):
    "Each is written as name=default, after a star if it can only be given by name."
    target, released = resolve_name(name), RELEASED["calls"][name].split()
    parameters = dict(inspect.signature(target).parameters) if released else {}
    order = [each.name for each in parameters.values() if each.kind != each.KEYWORD_ONLY]
    for place, entry in enumerate(released):
        key, _, default = entry.lstrip("*").partition("=")
        assert entry[0] == "*" or order[place] == key
        assert repr(parameters.pop(key).default).replace(" ", "") == default or default in ("", "...")
    assert all(each.default is not each.empty for each in parameters.values())


@pytest.mark.parametrize("name", RELEASED["attributes"])
def test_a_released_class_keeps_its_attributes(name):
    kind = getattr(sl, name)
    assert set(RELEASED["attributes"][name].split()) <= {*dir(kind), *kind.__annotations__}


def test_released_flags(capsys):
    with pytest.raises(SystemExit):
        main(["find", "--help"])
    assert set(RELEASED["flags"].split()) <= set(capsys.readouterr().out.replace(",", " ").split())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_released_pickles_load():
    kept = pickle.loads((SAVED / "released.pickle").read_bytes())
    X = np.array(kept["X"])
    assert kept["block"].shape == (6, 5) and kept["block"].verify(X) and kept["patterns"].verify(X)
    assert np.array_equal(clone(kept["model"]).fit(X).rows_[0], kept["model"].rows_[0])
