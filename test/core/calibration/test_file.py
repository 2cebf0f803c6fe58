"""The calibration file: what it holds, and what becomes of one that is damaged, newer, foreign or forged."""

import dataclasses
import json
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from calibration_files import CUBE, MODELS, WAVELENGTHS, forged, signed, text_of

from cda_unmixing.core import Calibration, Feedback, InputError, OutputError, unmix
from cda_unmixing.core.calibration.contents import CALIBRATION
from support import contents, files_limited_to, refused_in_little_memory


def records_in(kind):
    yield from [kind] * hasattr(kind, "make")
    inner = {**getattr(kind, "fields", {}), **getattr(kind, "records", {})}
    for one in [*inner.values(), *([kind.kind] if hasattr(kind, "kind") else [])]:
        yield from records_in(one)


def test_the_list_of_contents_leaves_out_no_field():
    for record in records_in(CALIBRATION):
        kind = Calibration if record is CALIBRATION else record.make
        assert set(record.fields) == set(getattr(kind, "_fields", ()) or (one.name for one in dataclasses.fields(kind)))


@pytest.mark.parametrize("kind", MODELS)
def test_a_file_is_written_again_as_it_was_read(kind, tmp_path):
    (path := tmp_path / "a.cdacal").write_text(text_of(kind))
    Calibration.load(path).save(path)
    assert path.read_text("ascii") == text_of(kind)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "ascii"])
def test_an_editor_may_indent_it_and_save_it_in_its_own_way(tmp_path, encoding):
    text = json.dumps(json.loads(text_of("me")), indent=2, sort_keys=True).replace("\n", "\r\n")
    (path := tmp_path / "a.cdacal").write_bytes(text.encode(encoding))
    assert Calibration.load(path).as_text() == text_of("me")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "is damaged or cut short. Copy it again"),
        (lambda text: text.replace('"a", "b"', '"b", "a"'), r"is damaged \(it has changed since it was saved\)"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "was saved by a newer version.*Update the plugin"),
        (lambda text: text.replace('"version": 1', '"version": "1"'), "is damaged"),
        (lambda text: signed(json.loads(text.replace('"me":', '"os.system":'))), r"is damaged \(solver: it is unknown"),
        (lambda text: text[:60] + "[" * 10**5, "is damaged"),
        (lambda text: "", "is not a calibration"),
        (lambda text: '{"type": "FeatureCollection"}', "is not a calibration"),
        (lambda text: "wavelength,soil\n450,0.1\n", "is not a calibration.*give it as the endmembers"),
        (lambda text: pickle.dumps(print).decode("latin-1"), "is not a calibration"),
    ],
)
def test_a_bad_file_is_named_with_the_cause_and_the_way_out(tmp_path, change, message):
    (path := tmp_path / "my.cdacal").write_bytes(change(text_of("me")).encode("latin-1"))
    with pytest.raises(InputError, match=f"my.cdacal {message}"):
        Calibration.load(path)


def test_a_missing_file_a_folder_and_a_huge_file(tmp_path):
    for path in (tmp_path / "none.cdacal", tmp_path):
        with pytest.raises(InputError, match=re.escape(f"Cannot read {path}")):
            Calibration.load(path)
    with (path := tmp_path / "image.bsq").open("wb") as file:
        file.truncate(2**31)
    with refused_in_little_memory("image.bsq is not a calibration"):
        Calibration.load(path)


def test_a_full_disk_leaves_the_earlier_file(tmp_path):
    (path := tmp_path / "a.cdacal").write_text("earlier")
    calibration = Calibration.from_text(text_of("me"), "")
    with files_limited_to(500), pytest.raises(OutputError, match="Cannot write"):
        calibration.save(path)
    assert contents(tmp_path) == {"a.cdacal": b"earlier"}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind != "diagnose"])
def test_a_forged_file_is_refused_or_else_fits_together(kind, monkeypatch):
    """NumPy would raise on arrays that do not fit, where a compiled kernel would read beyond them."""
    monkeypatch.setenv("CDA_BACKEND", "numpy")
    refused = 0
    for case in range(60):
        text = forged(text_of(kind), np.random.default_rng(case), keep_values=True)
        try:
            unmix(
                CUBE[:3, :3],
                calibration=Calibration.from_text(text, ""),
                wavelengths=WAVELENGTHS,
                feedback=Feedback(len, len),
            )
        except InputError:
            refused += 1
    assert refused > 30


def test_an_array_is_calibrated_saved_and_applied_with_neither_gdal_nor_numba(tmp_path):
    script = """
import sys
sys.modules.update(osgeo=None, numba=None, scipy=None)
import numpy as np
from cda_unmixing.core import Calibration, calibrate, unmix
means = np.array([[0.04, 0.09, 0.05, 0.45], [0.11, 0.16, 0.21, 0.28]])
shares = np.random.default_rng(0).dirichlet([1, 1], (9, 9))
for _ in range(2):
    calibrate(shares @ means, means, "fcls").save("a.cdacal")
print(np.allclose(unmix(shares @ means, calibration=Calibration.load("a.cdacal")).abundances, shares))
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True).stdout.strip() == b"True"
