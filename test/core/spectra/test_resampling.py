import numpy as np
import pytest
from scipy import integrate, stats

from cda_unmixing.core.bands import Bands
from cda_unmixing.core.spectra.resampling import resample


def surface(nm):
    return 0.3 + 0.1 * np.sin(nm / 25) - 0.15 * np.exp(-(((nm - 680) / 15) ** 2))


def sensed(centres, fwhm):
    """What a sensor with Gaussian responses measures of the surface."""
    responses = (stats.norm(centre, fwhm / 2.35482) for centre in centres)
    return np.array([integrate.quad(lambda x, r=r: surface(x) * r.pdf(x), *r.interval(1 - 1e-9))[0] for r in responses])


def bands(centres, fwhm=None):
    return Bands(len(centres), np.array(centres, float), fwhm and np.full(len(centres), float(fwhm)))


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1), np.random.default_rng(0).permutation(700)])
@pytest.mark.parametrize(("declared", "fwhm"), [(25, 25), (None, 12)])
def test_a_fine_spectrum_is_seen_as_the_sensor_would(order, declared, fwhm):
    own, centres = np.arange(350.0, 1050)[order], np.arange(603.3, 760, 12)
    found = resample(surface(own)[None], bands(own), bands(centres, declared))
    np.testing.assert_allclose(found[0], sensed(centres, fwhm), atol=5e-5)


def test_a_sensors_own_blur_is_not_applied_twice():
    own, centres = np.arange(560.0, 800, 4), np.arange(603.3, 760, 20)
    found = resample(sensed(own, 15)[None], bands(own, 15), bands(centres, 20))
    np.testing.assert_allclose(found[0], sensed(centres, 20), atol=8e-4)  # blurring twice is off by 0.012


def test_the_same_bands_are_copied_whatever_their_rounding_number_or_order():
    own = np.r_[400:1000:6.53, 905:1400:10.21]
    values, kept = np.random.default_rng(0).random((2, len(own))), np.r_[5:40, 50:91, 95:120]
    np.testing.assert_array_equal(resample(values, bands(own.round()), bands(own, 11)), values)
    np.testing.assert_array_equal(resample(values, bands(own), bands(own[kept], 11)), values[:, kept])


def test_overlapping_detectors_keep_the_images_order():
    own, centres = np.r_[400:720:2.0, 690.5:900:3], np.r_[603:740:10.0, 688:800:10]
    found = resample(surface(own)[None], bands(own), bands(centres))
    np.testing.assert_allclose(found[0], sensed(centres, 10), atol=2e-3)


def test_nothing_is_made_up_beyond_the_ends_or_in_gaps():
    own, centres = np.r_[500:700:5.0, 760:901:5], np.arange(462.0, 950, 10)
    values = np.array([surface(own), np.where((own > 560) & (own < 600), np.nan, surface(own))])
    found = resample(values, bands(own), bands(centres))
    covered = ((centres > 503) & (centres < 693)) | ((centres > 763) & (centres < 898))
    sure = np.abs(centres[:, None] - [500, 695, 760, 900, 560, 600]).min(1) > 4
    np.testing.assert_array_equal(np.isfinite(found[0])[sure], covered[sure])
    np.testing.assert_array_equal(np.isfinite(found[1])[sure], (covered & ((centres < 560) | (centres > 600)))[sure])
    assert np.isnan(found[:, (centres < 500) | (centres > 900)]).all()


def test_a_wide_band_bridges_one_missing_value():
    own = np.arange(400.0, 900)
    found = resample(np.where(own == 600, np.nan, surface(own))[None], bands(own), bands([600, 700], 60))
    np.testing.assert_allclose(found[0], sensed([600, 700], 60), atol=2e-3)


def test_a_multispectral_library_fits_like_bands_and_fills_no_cube():
    own, values = bands([485, 560, 660, 830, 1650, 2215]), np.arange(6.0)[None]
    np.testing.assert_equal(
        resample(values, own, bands([443, 482, 561, 655, 1373, 2201]))[0], [np.nan, 0, 1, 2, np.nan, 5]
    )
    assert np.isfinite(resample(values, own, bands(np.arange(400, 2400, 10)))).sum() <= 6
