import numpy as np
import pytest

from cda_unmixing.core import Feedback, InputError
from cda_unmixing.core.bands import Bands
from cda_unmixing.core.spectra.library import Library
from cda_unmixing.core.spectra.matching import match_bands

IMAGE = np.array([400.0, 410, 420, 430])


def match(wavelengths=None, numbers=None, count=None, image=IMAGE, wanted=(1, 1, 1, 1)):
    """For each band of the image, the index of the library's; −1 for none."""
    count = count or len(wavelengths or numbers)
    bands = Bands(count, wavelengths and np.array(wavelengths, float), None, numbers and np.array(numbers))
    library = Library("lib.csv", np.arange(count, dtype=float)[None], ("a",), ("a",), bands)
    matched = match_bands(library, "scene.tif", Bands(4, image), np.array(wanted, bool), Feedback())
    return np.nan_to_num(matched.spectra[0], nan=-1).round(6).tolist()


def test_by_wavelength():
    assert match([400.4, 410, 419.6, 430]) == [0, 1, 2, 3]
    assert match([440, 430, 420, 410, 400, 390]) == [4, 3, 2, 1]
    assert match([405, 415, 425, 435]) == [-1, 0.5, 1.5, 2.5]
    assert match([400, 410, 420]) == [0, 1, 2, -1]


def test_overlapping_detectors_keep_their_order():
    assert match([400, 410, 410, 420], image=np.array([400, 410.2, 409.9, 420])) == [0, 1, 2, 3]


def test_by_number_or_position():
    assert match(numbers=[4, 1, 3]) == [1, -1, 2, 0]
    assert match(numbers=[1, 2, 3], wanted=(1, 1, 1, 0)) == [0, 1, 2, -1]
    assert match(count=4) == match([1, 2, 3, 4], image=None) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("library", "message"),
    [
        ({"count": 5}, "lib.csv has 5 bands and scene.tif has 4, and lib.csv has no wavelengths"),
        ({"wavelengths": [400, 410], "image": None}, "and scene.tif has no wavelengths"),
        ({"wavelengths": [430, 420, 410, 400], "image": None}, "from long wavelengths to short"),
        ({"numbers": [1, 2, 3]}, "lib.csv has 3 bands, numbered up to 3, and scene.tif has 4"),
        ({"numbers": [1, 2, 5]}, "numbered up to 5"),
    ],
)
def test_mismatches_are_refused(library, message):
    with pytest.raises(InputError, match=message):
        match(**library)
