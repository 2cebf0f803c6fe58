"""A large table is read in little more memory than its numbers take, and as a small one is."""

import tracemalloc

import numpy as np
import pytest

from cda_unmixing.core import Feedback, LibraryOptions
from cda_unmixing.core.spectra.formats import delimited
from cda_unmixing.core.spectra.reading import read_library

NM = np.arange(400, 2400, 10)


def table(path, count, layout, separator=",", mark="."):
    values = np.random.default_rng(0).integers(1, 9999, (count, len(NM))) / 1e4
    values[-1, 3] = np.nan
    names = [f"草 {number % 3}" for number in range(count)]
    rows = [["class", *NM], *([name, *row] for name, row in zip(names, values.tolist()))]
    if layout == "columns":
        rows = list(zip(["wavelength", *NM], *rows[1:]))
    text = "\r\n".join(separator.join(map(str, row)) for row in rows)
    path.write_bytes(text.replace(".", mark).replace("nan", "").encode())
    return values, tuple(names)


@pytest.mark.parametrize(("layout", "separator", "mark"), [("rows", ",", "."), ("columns", ";", ",")])
def test_memory(tmp_path, monkeypatch, layout, separator, mark):
    monkeypatch.setattr(delimited, "_LOOSE_CELLS", 1000, raising=False)
    values, names = table(path := tmp_path / "large.csv", 1500, layout, separator, mark)
    tracemalloc.start()
    try:
        library = read_library(path, LibraryOptions(), Feedback(len, len))
        held, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    np.testing.assert_array_equal(library.spectra, values)
    assert library.labels == names
    assert held < 1.5 * values.nbytes
    assert peak < 5 * path.stat().st_size
