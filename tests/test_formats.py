"""Files in the layouts that users download. Those in files/ are invented."""

import json
from pathlib import Path

import numpy as np
import pytest

from sae_lit import read_matrix

FILES = Path(__file__).parent / "files"
EXPECTED = json.loads((FILES / "expected.json").read_text("utf-8"))


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_gives_its_matrix(name):
    right = EXPECTED[name]
    table = read_matrix(FILES / name, **right["options"])
    values, close = np.asarray(table), {"rel": 1e-6, "abs": right.get("tolerance", 0)}
    assert list(values.shape) == right["shape"] and np.isnan(values).sum() == right["missing"]
    assert np.nansum(values) == pytest.approx(right["sum"], **close)
    assert np.nansum(values[:, 0]) == pytest.approx(right["first_col_sum"], **close)
    for labels, first in (
        (table.row_labels, right["first_row_label"]),
        (table.col_labels, right["first_col_label"]),
    ):
        assert first is None or labels[0] == first
    assert (len(table.row_annotations), len(table.col_annotations)) == values.shape
