"""Improving a map by pointing at it, and laying it out, in the real desktop."""

from pathlib import Path

import numpy as np

from cda_unmixing.core import read_library
from cda_unmixing.core.tasks.origin import provenance_of
from desktop import run_in_desktop
from support import read_raster, town, write_csv, write_raster

NAMES = ("soil", "[% 6*7 %]", "<b>roof", "water")


def test_pointing_at_suggested_patches_improves_the_map(files):
    cube, means, truth = town(lake=4)
    tiles = np.interp(np.arange(48), [0, 12, 20, 47], [0.05, 0.08, 0.3, 0.33]) + 0.05 * np.cos(np.arange(48) / 3)
    cube[-8:], truth[-8:] = tiles * np.random.default_rng(0).normal(1, 0.03, (8, 40, 48)), (0, 0, 1, 0)
    image, folder = files.raster("town.tif", cube.astype("f4")), files.folder
    before = write_csv(files.library, means, files.wavelengths, names=NAMES).read_bytes()
    reference = write_raster(folder / "truth.tif", truth, names=NAMES)
    given = {"image": image, "library": files.library, "reference": reference, "clicks": 3}
    seen = run_in_desktop(Path(__file__).with_name("improve_script.py"), folder, **given)

    first, second = (np.abs(read_raster(folder / name) - truth).mean() for name in ("map.tif", "map_v2.tif"))
    assert (seen["added"], seen["marked"], second < first / 2) == (3, True, True)
    added, merged, removed = ({name: int(count) for name, count in own} for own in seen["edits"])
    assert (added["new"], merged["soil"] - added["soil"], tuple(removed)) == (5, 5, NAMES)
    assert seen["previewed"][0] == ["Preview of the view", True]
    shown = ["Abundances – town", "Dominant class – town"]
    assert [name for name, is_on in seen["applied"] if is_on] == shown
    assert [name for name, is_on in seen["earlier"] if is_on] == [f"{name} (earlier)" for name in shown]
    assert files.library.read_bytes() == before
    for path in (folder / "saved.csv", provenance_of(str(folder / "map_v2.tif")).parameters["ENDMEMBERS"]):
        saved = read_library(path)
        assert (saved.classes, len(saved.labels), saved.colours["soil"]) == (NAMES, 7, "#b5352f")

    assert (folder / "layout.pdf").read_bytes().startswith(b"%PDF")
    assert (read_raster(folder / "layout.png")[150:750, 100:700, :3] == (0xB5, 0x35, 0x2F)).all(2).mean() > 0.1
    assert set(NAMES) <= {text.replace("\u2060", "") for text in seen["labels"]}
    assert {row[0] for row in seen["table"][1:]} == set(NAMES)
