"""Abundance RMSE × 100 as Halimi, Honeine and Bioucas-Dias (2016) report it."""

from __future__ import annotations

from typing import NamedTuple

# Its SUNSAL-CLS is NNLS.
IMAGES = {
    "I1": {"fcls": 7.78, "nl": 1.34, "ev": 3.27, "me": 1.35, "skhype": 1.41, "rca": 4.31, "nnls": 3.42},
    "I2": {"fcls": 24.76, "nl": 3.86, "ev": 16.59, "me": 6.61, "skhype": 5.87, "rca": 5.66, "nnls": 16.55},
    "I3": {"fcls": 10.22, "nl": 10.02, "ev": 3.60, "me": 4.29, "skhype": 7.69, "rca": 13.33, "nnls": 10.16},
    "I4": {"fcls": 12.59, "nl": 11.85, "ev": 9.74, "me": 6.07, "skhype": 11.68, "rca": 18.2, "nnls": 12.65},
}

I2_REGIONS = {
    "linear": {"fcls": 10.24, "nl": 1.62, "ev": 4.84, "me": 1.63, "skhype": 1.67, "rca": 5.87, "nnls": 3.84},
    "bilinear": {"fcls": 44.72, "nl": 7.27, "ev": 33.27, "me": 13.55, "skhype": 11.92, "rca": 6.29, "nnls": 33.81},
    "GBM": {"fcls": 15.48, "nl": 2.16, "ev": 7.12, "me": 2.27, "skhype": 2.21, "rca": 5.44, "nnls": 5.68},
    "PPNMM": {"fcls": 23.98, "nl": 2.89, "ev": 9.01, "me": 2.76, "skhype": 2.81, "rca": 3.93, "nnls": 8.45},
}


class Setting(NamedTuple):
    """A scene of ``size`` × ``size`` pixels, on every ``band_step``-th band."""

    band_step: int = 1
    size: int = 100
    materials: int = 3
    snr: float = 25


SWEEPS = {
    Setting(): {"nl": 7.57, "ev": 3.62, "me": 4.26},
    Setting(band_step=2): {"nl": 9.04, "ev": 4.61, "me": 5.89},
    Setting(band_step=4): {"nl": 11.08, "ev": 6.34, "me": 8.22},
    Setting(size=50): {"nl": 7.71, "ev": 3.74, "me": 4.29},
    Setting(size=25): {"nl": 7.71, "ev": 4.26, "me": 4.32},
    Setting(size=13): {"nl": 21.00, "ev": 9.93, "me": 9.52},
    Setting(materials=6): {"nl": 13.94, "ev": 5.95, "me": 7.52},
    Setting(snr=15): {"nl": 14.52, "ev": 8.09, "me": 9.05},
    Setting(materials=6, snr=15): {"nl": 19.21, "ev": 9.67, "me": 11.11},
}
