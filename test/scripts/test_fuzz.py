"""A few seeded cases of scripts/fuzz for every parser."""

import subprocess
import sys

import fuzzing
import pytest

from cda_unmixing.core import UnmixingError
from cda_unmixing.core.spectra.class_columns import styled_colours
from support import ROOT


@pytest.mark.skipif(sys.platform != "linux", reason="it forks, and reads /proc")
def test_damaged_files_give_only_our_errors():
    run = subprocess.run([sys.executable, ROOT / "test/fuzzing.py", "--cases=12"], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    rows = [line.split("\t") for line in run.stdout.splitlines()[1:]]
    assert len(rows) > 60
    assert {row[1] for row in rows} == {"12"}
    assert 0.2 < sum(int(row[2]) for row in rows) / (12 * len(rows)) < 0.8


@pytest.mark.parametrize(
    ("name", "ending", "intact", "damaged"),
    [
        ("VRT of bands", ".vrt", b'relativeToVRT="1"', b'relativeToVRT="-1"'),
        ("VRT of bands", ".vrt", b"<NoDataValue>", b"<Description>Gr\xfcn</Description><NoDataValue>"),
        ("VRT of bands", ".vrt", b'dataType="UInt16"', b'dataType="Gr\xfcn"'),
        ("plots in x and y", ".csv", b"20,80", b"1e308,1e308"),
        ("EXTENT", "typed", b"13.54,52.339,52.341 [EPSG:4326]", b"1e308,52.339,1e308"),
        ("a map's metadata", ".xml", b'"CDA_PARAMETERS">', b'"CDA_PARAMETERS">' + b"[" * 3000),
    ],
    ids=["a flag", "a code page", "a message in a code page", "huge covers", "a huge extent", "deep brackets"],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_rare_damage_that_longer_runs_found(tmp_path, name, ending, intact, damaged):
    write, read = fuzzing.PARSERS[name]
    path = write(tmp_path)
    (victim,) = tmp_path.glob(f"*{ending}")
    data = victim.read_bytes()
    assert intact in data
    victim.write_bytes(data.replace(intact, damaged))
    if ending == ".vrt" and b"dataType" not in damaged:
        assert fuzzing.as_image(path).sensor
    else:
        with pytest.raises(UnmixingError):
            read(path)


def test_a_style_with_an_endless_character_code_loses_only_that_colour(tmp_path):
    path = fuzzing.with_style(tmp_path)
    (style := path.with_suffix(".qml")).write_text(style.read_text().replace("228", "9" * 5000))
    assert styled_colours(path, ["soil", "gräs"]) == {"soil": "#c85a00"}


@pytest.mark.parametrize("name", ["NAMES", "CLASSES"])
def test_a_whole_file_that_is_pasted_as_a_name_is_refused(tmp_path, name):
    (path := tmp_path / "typed").write_text("x" * 200_000)
    with pytest.raises(UnmixingError, match="Cannot read the list 'xxx"):
        fuzzing.PARSERS[name][1](path)
