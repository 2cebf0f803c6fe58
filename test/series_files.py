"""Small series of images, with known cover."""

from datetime import date, timedelta

import numpy as np
from product_files import MSI, OLI, TEN, at, library, mixed, whole

from cda_unmixing.core import Feedback, unmix_series
from support import write_raster

SIX = ("B2", "B3", "B4", "B5", "B6", "B7")
QUIET = Feedback(len, len)


def shares(seed=0, shape=(12, 18)):
    return np.random.default_rng(seed).dirichlet(np.ones(3), shape)


def uneven(path, number):
    """Write an image that draws no random numbers, and that no model fits exactly."""
    waves = np.cos(np.arange(12 * 18 * 3).reshape(12, 18, 3) ** 2 * 0.37 + number)
    truth = (1 + waves) ** 2 / ((1 + waves) ** 2).sum(2, keepdims=True)
    return sentinel(path, truth, gains=1 + 0.1 * waves[..., :1] ** 3 * (-1) ** np.arange(10))


def sentinel(path, truth, scl=4, transform=None, gains=1):
    cube = np.dstack([whole(gains * mixed(MSI, TEN, truth)), np.broadcast_to(scl, truth.shape[:2]).astype("u2")])
    path.parent.mkdir(parents=True, exist_ok=True)
    return write_raster(path, cube, names=[*TEN, "SCL"], transform=transform or at(30))


def landsat(path, truth, transform=None):
    cube = np.dstack([whole(mixed(OLI, SIX, truth), 2.75e-5, -0.2), np.full(truth.shape[:2], 21824, "u2")])
    return write_raster(path, cube, names=[*(f"SR_{name}" for name in SIX), "QA_PIXEL"], transform=transform or at(30))


def dates(count, step=16):
    return [date(2020, 1, 5) + timedelta(step * number) for number in range(count)]


def images(folder, count=4):
    """Write a stack for each date into ``folder``/images, and return their true shares."""
    truths = {day: shares(number) for number, day in enumerate(dates(count))}
    for day, truth in truths.items():
        sentinel(folder / "images" / f"S2_{day:%Y%m%d}.tif", truth)
    return truths


def unmixed(folder, model="fcls", source=None, **options):
    spectra = None if "calibration" in options else library(folder)
    return unmix_series(
        source or folder / "images", spectra, folder / "series", model, **{"feedback": QUIET, **options}
    )
