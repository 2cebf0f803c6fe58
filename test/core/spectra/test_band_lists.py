import numpy as np
import pytest

from cda_unmixing.core import InputError
from cda_unmixing.core.spectra.band_lists import band_positions, excluded_bands

NM = np.arange(400.0, 1000, 10)


def test_removed_bands_leave_gaps():
    kept = np.r_[0:20, 27:40, 41:60]
    np.testing.assert_array_equal(band_positions(NM[kept], len(kept)), kept)


@pytest.mark.parametrize("wavelengths", [np.r_[400:800:4, 800:2500:16], np.r_[400:700:10, 660:1000:10], NM[::-1]])
def test_a_change_of_spacing_or_an_overlap_is_no_gap(wavelengths):
    np.testing.assert_array_equal(band_positions(wavelengths.astype(float), len(wavelengths)), range(len(wavelengths)))


@pytest.mark.parametrize("text", ["410-430, 552", "430 – 405 nm; 550nm", "410 to 430 550", "410-430,550,1340-1460,"])
def test_ways_to_type_ranges(text):
    assert NM[excluded_bands(text, NM, 60, "a.tif")].tolist() == [410, 420, 430, 550]


def test_band_numbers_where_there_are_no_wavelengths():
    assert np.flatnonzero(excluded_bands("1-2, 60", None, 60, "a.tif")).tolist() == [0, 1, 59]
    assert not excluded_bands(" ", None, 60, "a.tif").any()


@pytest.mark.parametrize(
    ("text", "wavelengths", "message"),
    [
        ("water", NM, "Cannot read 'water'"),
        ("410-", NM, "Cannot read"),
        ("0.5-0.6", NM, "in nanometres"),
        ("1-5", NM, "in nanometres"),
        ("1340-1460", None, "has no wavelengths"),
    ],
)
def test_ranges_that_would_do_nothing_by_mistake(text, wavelengths, message):
    with pytest.raises(InputError, match=message):
        excluded_bands(text, wavelengths, 60, "a.tif")
