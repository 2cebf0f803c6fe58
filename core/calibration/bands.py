"""Finding in another image the bands that a calibration needs: by wavelength, by name or else by position."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..bands import Bands
from ..errors import InputError
from ..feedback import Feedback
from ..raster.band_names import label_of
from ..scene.profile import ImageProfile
from ..spectra.band_lists import band_title
from ..spectra.library import listed

_WIDEST = 0.08
"""A band of unknown width is as wide as the step to its neighbour, but at most this share of its wavelength."""
_NOTICEABLE = 0.15
"""A band whose centre has moved by this share of its width, and by over a nanometre, is worth a warning."""


def find_bands(
    profile: ImageProfile, name: str, image: str, bands: Bands, names: Sequence[str], feedback: Feedback
) -> Array:
    """Return the index in the ``image`` of each band that the calibration called ``name`` needs, in its order."""
    found = pair_bands(profile, name, image, bands, names, feedback)
    if (found < 0).any():
        raise lacking(profile, name, image, found < 0, "lacks")
    return found


def pair_bands(
    profile: ImageProfile, name: str, image: str, bands: Bands, names: Sequence[str], feedback: Feedback
) -> Array:
    """Do as `find_bands` does, but give −1 for each band that the image lacks."""
    ours, theirs = (_keys(own) for own in (profile.names, names))
    needed = [ours[band] for band in profile.used]
    # Band 1, Band 2 and so on are positions, and say nothing where the number of bands differs.
    are_positions = _only_count(ours) and _only_count(theirs)
    if profile.wavelengths is not None and bands.wavelengths is not None:
        found = _by_wavelength(profile, name, image, bands, feedback)
    elif all(needed) and len(set(needed)) == len(needed) and not are_positions and set(needed) & set(theirs):
        found = np.array([theirs.index(key) if theirs.count(key) == 1 else -1 for key in needed])
        feedback.info(f"The bands of {image} are matched to those of {name} by name.")
    elif bands.count == len(ours):
        found = profile.used
        report = feedback.info if (profile.wavelengths is None) == (bands.wavelengths is None) else feedback.warn
        report(f"The bands of {image} are paired with those of {name} by position only, so the order must be the same.")
    else:
        way_out = "Enter the image's wavelengths, or use" if profile.wavelengths is not None else "Use"
        raise InputError(
            f"{name} was made on an image of {profile.bands}, and {image} has {bands}, with no wavelengths or names in "
            f"common to match them by. {way_out} an image with the same bands in the same order."
        )
    return found


def lacking(profile: ImageProfile, name: str, image: str, missing: Array, how: str) -> InputError:
    """Return the error for an image that cannot give the ``missing`` ones (L,) of the calibration's bands."""
    gone, wavelengths = profile.used[missing], profile.wavelengths
    labels = [profile.names[band] if wavelengths is None else label_of(profile.names[band]) for band in gone]
    titles = [band_title(band, wavelengths) + f" ({label})" * bool(label) for band, label in zip(gone, labels)]
    return InputError(
        f"{image} {how} {len(gone)} of the {len(missing)} bands that {name} needs: {listed(titles, 12)}. Use an image "
        f"that has them. Or calibrate again with {_ranges(profile, gone)} among the bands to exclude."
    )


def _ranges(profile: ImageProfile, bands: Array) -> str:
    """Write some of the profile's bands as a user would type them: by wavelength in nanometres, or else by number."""
    runs, nm = np.split(bands := np.sort(bands), np.flatnonzero(np.diff(bands) > 1) + 1), profile.wavelengths
    ends = (
        (run[0] + 1, run[-1] + 1) if nm is None else (np.floor(nm[run].min()), np.ceil(nm[run].max())) for run in runs
    )
    return ", ".join(f"{low:g}" if low == high else f"{low:g}-{high:g}" for low, high in ends)


def _keys(names: Sequence[str]) -> list[str]:
    return [label_of(name) or " ".join(name.casefold().split()) for name in names]


def _only_count(keys: Sequence[str]) -> bool:
    return all(re.fullmatch(rf"\D*0*{number}", key) for number, key in enumerate(keys, 1))


def _by_wavelength(profile: ImageProfile, name: str, image: str, bands: Bands, feedback: Feedback) -> Array:
    """Pair the closest bands first, each only once, and none whose centre lies outside the other.

    The bands that the calibration does not use are paired too, so that none stands in for a missing neighbour.
    """
    ours, theirs = np.asarray(profile.wavelengths), np.asarray(bands.wavelengths)
    own_widths, widths = _widths(profile.bands), _widths(bands)
    distances, found = np.abs(ours[:, None] - theirs), np.full(len(ours), -1)
    pairs = np.argwhere(distances <= np.maximum(own_widths[:, None], widths) / 2)
    taken = set[int]()
    for own, other in pairs[np.argsort(distances[tuple(pairs.T)], kind="stable")].tolist():
        if found[own] < 0 and other not in taken:
            found[own] = other
            taken.add(other)
    found = found[profile.used]
    shifts = distances[profile.used, found]
    moved = shifts > np.maximum(1, _NOTICEABLE * np.minimum(own_widths[profile.used], widths[found]))
    if (found >= 0).all() and moved.any():
        worst = int(shifts.argmax())
        feedback.warn(
            f"{image} has other wavelengths than {name} in {moved.sum()} of {len(found)} bands, and its nearest are "
            f"used, such as {theirs[found[worst]]:g} nm for {ours[profile.used[worst]]:g} nm. If it is from another "
            "sensor, a calibration made on that sensor would give better maps."
        )
    return found


def _widths(bands: Bands) -> Array:
    centres = np.asarray(bands.wavelengths)
    distinct, places = np.unique(centres, return_inverse=True)
    steps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    guess = np.minimum(np.minimum(steps[:-1], steps[1:])[places], _WIDEST * centres)
    return guess if bands.fwhm is None else np.where(np.isnan(bands.fwhm), guess, bands.fwhm)
