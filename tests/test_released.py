"""Programs written against a release keep working. The files in saved/ were written by that release."""

import inspect
import json
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

import sae_lit as sl
from sae_lit.foundations.results import blocks_of
from sae_lit.interface.command_line import main

SAVED = Path(__file__).parent / "saved"
RELEASE = json.loads((SAVED / "e8119a4/api.json").read_text())
CONTENTS = json.loads((SAVED / "contents.json").read_text())
# Each has its upgrade step in CHANGELOG.md.
CHANGED_DEFAULTS = {(f"sae_lit.{name}", "axis"): "'auto'" for name in ("assign", "enrich", "stability")}


def released(part):
    return [pytest.param(name, entries.split(), id=name) for name, entries in RELEASE[part].items()]


@pytest.mark.parametrize(("name", "released"), released("calls"))
def test_a_released_call_keeps_its_parameters(name, released):
    "Each is written as name=default, after a star if it can only be given by name."
    target = resolve_name(name)
    parameters = dict(inspect.signature(target).parameters) if released else {}
    order = [each.name for each in parameters.values() if each.kind != each.KEYWORD_ONLY]
    for place, entry in enumerate(released):
        key, _, default = entry.lstrip("*").partition("=")
        assert entry[0] == "*" or order[place] == key
        now = repr(parameters.pop(key).default).replace(" ", "")
        assert now == CHANGED_DEFAULTS.get((name, key), default) or default in ("", "...")
    assert all(each.default is not each.empty or each.kind == each.VAR_KEYWORD for each in parameters.values())


@pytest.mark.parametrize(("name", "released"), released("attributes"))
def test_a_released_class_keeps_its_attributes(name, released):
    kind = getattr(sl, name)
    assert set(released) <= {*dir(kind), *kind.__annotations__}


def test_released_flags(capsys):
    with pytest.raises(SystemExit):
        main(["find", "--help"])
    offered = set(capsys.readouterr().out.replace(",", " ").split())
    assert set(RELEASE["flags"].split()) <= offered


def batches_of(block, codes):
    [(_, names)] = block.info["col_covariates"]
    return np.array(names)[codes[:, 0].astype(int)]


def opened(name):
    release, case = name.split("/")
    return sl.load(SAVED / f"{name}.npz"), np.load(SAVED / release / "matrices.npz")[f"{case}.X"]


@pytest.mark.parametrize("name", CONTENTS)
def test_a_saved_result_opens_whole(name, tmp_path):
    result, X = opened(name)
    for block, saved in zip(blocks_of(result), CONTENTS[name]["blocks"], strict=True):
        assert (block.rows.tolist(), block.cols.tolist()) == (saved["rows"], saved["cols"])
        assert block.verify(X) and block.max_error == pytest.approx(saved["max_error"], abs=1e-9)
        labels = [None if each is None else each[0] for each in (block.row_labels, block.col_labels)]
        assert labels == saved["first_labels"]
        assert json.loads(json.dumps(dict(block.info))) == saved["info"]
    assert np.allclose(sl.members(result).effect, CONTENTS[name]["effects"], atol=1e-5)
    sl.save(result, tmp_path / "again")
    assert sl.load(tmp_path / "again") == result


@pytest.mark.parametrize("name", CONTENTS)
def test_a_saved_result_still_knows_its_members(name):
    result, X = opened(name)
    for axis in "rows", "cols":
        if any(
            block.limits is not None and block.limits.shape[axis == "cols"] > 1 for block in blocks_of(result)
        ):
            continue  # new lines of that side have no limits
        saved = blocks_of(result)[0].scoring.get("col_covariates.values") if axis == "cols" else None
        known = {} if saved is None else {"col_covariates": batches_of(blocks_of(result)[0], saved)}
        table = sl.assign(result, X, axis, **known)
        for block, (_, own) in zip(blocks_of(result), table.groupby("pattern"), strict=True):
            assert own.member[own.position.isin(getattr(block, axis))].mean() >= 0.8
