"""Truncated and mutated files end in a result, or in a ValueError that names the file. See `make fuzz`."""

import gzip
import os
import warnings
import zlib
from pathlib import Path

import numpy as np
import pytest

import sae_lit as sl
from sae_lit.formats.annotations import read_annotations

HERE = Path(__file__).parent
CASES = int(os.environ.get("FUZZ_CASES", 25))
THEIRS = (
    ".h5",
    ".h5ad",
    ".gctx",
    ".mat",
    ".parquet",
    ".feather",
    ".tif",
    ".png",
    ".json",
    ".raw",
    ".img",
    ".biom",
    ".sli",
)
SAMPLES = {
    path.name: path.read_bytes() for path in sorted((HERE / "files").glob("*.*")) if path.suffix not in THEIRS
}
SAMPLES |= {
    "series.txt": gzip.decompress(SAMPLES["series_matrix.txt.gz"]),
    "market.mtx": gzip.decompress((HERE / "files/tenx_folder/matrix.mtx.gz").read_bytes()),
    "plain.pgm": b"P2\n# note\n3 2\n9\n1 2 3\n4 5 6\n",
    "raw.ppm": b"P6 2 2 255\n" + bytes(range(12)),
    "sets.gmt": b"a\tna\tx\ty\nb\t\tz\n",
    "dated.csv": b"day,id\n2021-04-16T00:00:00Z,a\n16-Apr-21,b\n04/16/21,c\nunknown,d\n",
    "known.tsv": b"id\tage\tsex\na\t1,5\tF\nb\tNA\tM\n",
}
TOKENS = [
    b"",
    b"\n",
    b"\r",
    b"\t",
    b",",
    b'"',
    b"\0",
    b"-1",
    b"0",
    b"9" * 12,
    b"1e999",
    b"nan",
    b"\xff",
    b"{",
    b"#",
    b"***",
    b"-200",
    b";;,",
    b"::",
    b"\n\nTitle\n",
]


def mutants(data, name):
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    for case in range(CASES):
        mutant = bytearray(data[: rng.integers(len(data))] if case % 5 == 0 else data)
        for _ in range(rng.integers(1, 4) if case % 5 else 0):
            at = rng.integers(min(len(mutant), 200) if case % 5 == 1 else len(mutant))
            if case % 5 == 2:
                mutant[at] ^= 1 << rng.integers(8)
            else:
                mutant[at : at + rng.integers(4)] = TOKENS[rng.integers(len(TOKENS))]
        yield bytes(mutant)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file(name, tmp_path):
    path, read = (
        tmp_path / name,
        read_annotations if name in ("sets.gmt", "known.tsv", "dated.csv") else sl.read_matrix,
    )
    for companion in (HERE / "files").glob(f"{path.stem}.*"):
        (tmp_path / companion.name).write_bytes(companion.read_bytes())
    for data in mutants(SAMPLES[name], name):
        path.write_bytes(data)
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                table = read(path)
        except ValueError as error:
            assert name in str(error) and "MemoryError" not in str(error) and "Warning" not in str(error), data
        else:
            assert read is read_annotations or table.shape == (
                len(table.row_annotations),
                len(table.col_annotations),
            )


@pytest.mark.parametrize("name", ["version_1.npz", "version_2.npz", "affine.npz"])
def test_a_damaged_result_never_loads_as_another(name, tmp_path):
    path = tmp_path / name
    if name == "affine.npz":
        sl.save(sl.find(np.add.outer([1, 5, 2, 7], [3, 0, 4, 9]), tol=0.1, affine=True, random_state=0), path)
    else:
        path.write_bytes((HERE / "saved" / name).read_bytes())
    right, whole = sl.load(path), path.read_bytes()
    flips = np.random.default_rng(0).permutation(8 * len(whole))[: 8 * CASES]
    flipped = (
        whole[: bit // 8] + bytes([whole[bit // 8] ^ 1 << bit % 8]) + whole[bit // 8 + 1 :] for bit in flips
    )
    for data in *mutants(whole, name), *flipped:
        path.write_bytes(data)
        try:
            assert sl.load(path) == right
        except ValueError as error:
            assert name in str(error)
