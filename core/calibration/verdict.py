"""The verdict on a run: the model's own, with the doubts that come from outside the model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..feedback import Feedback
from ..outputs import APPLICABILITY, Ground
from ..solvers.account import TRUSTS, Account
from ..spectra.library import listed
from .calibration import Calibration

_NOTICEABLE, _OUTSIDE = 0.01, (0.1, 0.4)
"""The shares of the pixels, outside what built-in materials apply to, that are named, doubtful and poor."""
_ENOUGH_PLOTS, _PLOT_ERRORS = 10, (0.15, 0.25)
"""From so many plots on, these mean absolute errors at them are doubtful and poor."""
_GROUNDS = {
    Ground.SNOW: "snow",
    Ground.BURN: "burnt ground",
    Ground.CLOUD: "cloud",
    Ground.UNLIKE: "nothing that it was made from",
}


def give_verdict(
    calibration: Calibration,
    own: Account | None,
    grounds: Array,
    cover: Sequence[float],
    items: str,
    feedback: Feedback,
) -> Account | None:
    """End the log with the ``cover`` and the model's ``own`` account, with those doubts, and return that.

    ``grounds`` counts the ``items``, which are pixels or spectra, by `Ground`. A doubt can only lower the trust.
    """
    doubts = list(_of_materials(calibration, grounds, items))
    if own is None or not own.trust:
        for grade, text in doubts:
            (feedback.warn if grade else feedback.info)(text)
    else:
        doubts += _of_names_and_plots(calibration)
        worst = max([TRUSTS.index(own.trust), *(grade for grade, _ in doubts)])
        first, last = ([text for grade, text in doubts if bool(grade) == is_grave] for is_grave in (True, False))
        opening = f"Trust in {'this map' if items == 'pixels' else 'these shares'} is {TRUSTS[worst]}."
        verdict = " ".join([opening, *first, own.verdict, *_remedies(own, calibration), *last])
        own = replace(own, verdict=verdict, trust=TRUSTS[worst], is_poor=own.is_poor or bool(first))
    for deed in own.deeds if own else ():
        feedback.info(deed)
    if calibration.model.algorithm != "diagnose":
        feedback.info(
            f"Cover: {listed([f'{name} {share:.1%}' for name, share in zip(calibration.classes, cover)], 100)}."
        )
    if own:
        (feedback.warn if own.is_poor else feedback.info)(own.verdict)
    return own


def _remedies(own: Account, calibration: Calibration) -> Iterator[str]:
    if own.remedy:
        yield f"To settle those two classes, {own.remedy}{', or give Unmix field plots' * (not calibration.plots)}."


def _of_materials(calibration: Calibration, grounds: Array, items: str) -> Iterator[tuple[int, str]]:
    if calibration.materials and calibration.materials.name == "ground_cover":
        yield 0, "Roofs and roads count as bare or dry: for a town, choose the built-in land cover."
    if not np.any(grounds):
        return
    shares = {words: grounds[kind] / grounds.sum() for kind, words in _GROUNDS.items()}
    if (total := sum(shares.values())) >= _NOTICEABLE:
        parts = [f"{words} ({share:.0%})" for words, share in shares.items() if share >= _NOTICEABLE / 2]
        grade = int(np.searchsorted(_OUTSIDE, total))
        where = f" Unmix maps them as '{APPLICABILITY.title}'." * (items == "pixels")
        advice = (
            f" {'Mask them' if items == 'pixels' else 'Leave them out'}, or use a library with their spectra. Check "
            "too that the values are surface reflectance."
        )
        yield (
            grade,
            f"The {calibration.materials} does not apply to {total:.0%} of the {items}, which look like "
            f"{listed(parts) or 'other ground'}.{where}{advice * bool(grade)}",
        )


def _of_names_and_plots(calibration: Calibration) -> Iterator[tuple[int, str]]:
    if calibration.misnamed:
        yield 1, f"The spectra of {listed(calibration.misnamed)} do not suit those names, so the maps may be swapped."
    if (plots := calibration.plots) and plots.count >= _ENOUGH_PLOTS and plots.error > _PLOT_ERRORS[0]:
        yield (
            int(np.searchsorted(_PLOT_ERRORS, plots.error)),
            f"At the plots, a share is off by {100 * plots.error:.0f} points on average.",
        )
    elif plots and plots.correction.shift and plots.correction.shift.slope < 1:
        yield 1, "The plots have set the map's totals, but it does not follow their differences."
