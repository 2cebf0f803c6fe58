"""Saying in plain words how far the default model's maps can be trusted, and what it did.

The verdict rests on what the fit could not make agree: the posterior's own spread, how far learning moved the cover,
the gap between the two opinions, and the pixels that are unlike the library.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ...arrays import Array
from ...feedback import counted
from ...numerics.protocol import Solver
from ..account import TRUSTS, Account, ClassFit, Doubt, ranges_of
from ..model import Model
from . import constants
from .options import AutomaticModel
from .solver import AutomaticSolver, Tally

_MOST_NAMED, _FEW_BANDS, _MUCH_COVER = 10, 20, 0.05
_REMEDY = "take spectra from the image itself with 'Sample endmembers under points or polygons'"


class _Finding(NamedTuple):
    gravity: int
    """The place in `TRUSTS` of the best trust that it leaves."""
    text: str
    remedy: str = ""


def account(
    model: AutomaticModel, chosen: Model, solver: Solver, tallies: Array, pixels: int, pixel_hectares: float | None
) -> Account:
    """Give the verdict on a run, and list what the model did."""
    if not isinstance(chosen, AutomaticModel):
        return _of_exact(chosen, solver, np.broadcast_to(tallies, 2) / max(pixels, 1))
    own = cast(AutomaticSolver, solver)
    means = np.broadcast_to(tallies, len(Tally) + len(own.weights)) / max(pixels, 1)
    fits = [replace(fit, cover=float(cover)) for fit, cover in zip(own.evidence.fits, means[len(Tally) :])]
    judged = tuple(fit for fit, is_shade in zip(fits, own.darkness.shade) if not is_shade)
    findings = [
        _missing_water(means[Tally.WATERY], is_table=not own.evidence.pixels),
        _unlike(means[Tally.UNLIKE], is_table=not own.evidence.pixels),
        _dark_in_table(own, fits),
        _foreign(own),
        _confusion(own, means, None if pixel_hectares is None else pixels * pixel_hectares),
        _poor_fit([fit for fit, is_faint in zip(fits, own.darkness.dark | own.darkness.shade) if not is_faint]),
    ]
    if len(own.noise_variance) < _FEW_BANDS:
        findings.append(_Finding(0, f"With only {len(own.noise_variance)} bands, different materials can look alike."))
    summed = _summed_up(findings, _deeds(model, own, judged, means[Tally.KEPT_OUT]), judged)
    return replace(summed, doubts=_doubts(own, means))


def _summed_up(findings: list[_Finding], deeds: tuple[str, ...], fits: tuple[ClassFit, ...] = ()) -> Account:
    findings = sorted((one for one in findings if one.text), key=lambda one: -one.gravity)
    trust = TRUSTS[findings[0].gravity if findings else 0]
    verdict, remedy = " ".join(one.text for one in findings), "".join(one.remedy for one in findings)
    return Account(verdict, deeds, fits, is_poor=trust != "good", trust=trust, remedy=remedy)


def _of_exact(chosen: Model, solver: Solver, means: Array) -> Account:
    """Judge a run that was handed over, by the share of pixels far from their mixture and by the mean squared error."""
    noise = 0.0 if solver.noise_variance is None else float(np.mean(solver.noise_variance))
    size = float(np.mean(solver.frame.spectra[:2] ** 2))
    findings = [_unlike(means[0])]
    if means[1] > constants.UNLIKE * noise + 1e-4 * size:
        text = (
            f"The misfit is far above the noise that {chosen.title} was calibrated to, so the library does not fit "
            "these pixels as it did the sample. Run Unmix on them without a saved calibration."
        )
        findings.append(_Finding(1, text))
    else:
        findings.append(_Finding(0, "The library fits the scene: mixtures of it leave nothing but noise."))
    deed = f"Model: {chosen.title}, because it fits this scene down to the noise. The library was used as it is."
    return _summed_up(findings, (deed,))


def _gravity(value: float, limits: tuple[float, float]) -> int:
    return int(value >= limits[0]) + int(value >= limits[1])


def _missing_water(share: float, *, is_table: bool) -> _Finding:
    gravity = _gravity(share, constants.MANY_WATERY)
    text = (
        f"About {share:.0%} of the {'spectra' if is_table else 'pixels'} are far darker than every class, as water or "
        "deep shadow is, and are taken for land. Add a class of water to the library"
        f"{', or mask them' * (not is_table)}."
    )
    return _Finding(gravity, text * bool(gravity))


def _unlike(share: float, *, is_table: bool = False) -> _Finding:
    gravity = _gravity(share, constants.MANY_UNLIKE)
    way_out = (
        "Add their material."
        if is_table
        else "Unmix's map of the residual norm shows where. Mask them if they are cloud or snow, or else add their "
        "material."
    )
    text = (
        f"About {share:.0%} of the {'spectra' if is_table else 'pixels'} are unlike any mixture of the library, and "
        f"their abundances cannot be trusted. {way_out}"
    )
    return _Finding(gravity, text * bool(gravity))


def _dark_in_table(solver: AutomaticSolver, fits: list[ClassFit]) -> _Finding:
    """With no scene to show whether a dark class is there at all, it takes a part of any dim spectrum."""
    names = _named(
        [fit.name for fit, is_dark in zip(fits, solver.darkness.dark) if is_dark and fit.cover >= _MUCH_COVER]
    )
    text = (
        f"A spectrum that is dimmer than the library's gets a share of {names}. If the samples hold none, name only "
        "the other classes as the 'Classes to use'."
    )
    return _Finding(0, text * bool(names and not solver.evidence.pixels))


def _foreign(solver: AutomaticSolver) -> _Finding:
    """Report a scene that differs as a whole from the library as it was given, in brightness or in shape."""
    light = solver.evidence.light * solver.general.light
    if not constants.ODD_LIGHT[0] < solver.evidence.light < constants.ODD_LIGHT[1]:
        text = f"The scene is about {light:.2g} times as bright as the library. Check the units of both, or {_REMEDY}."
        return _Finding(1, text)
    gravity = _gravity(solver.evidence.distance, constants.FOREIGN)
    text = f"Most pixels differ much in shape from the library's spectra. Check the bands of both, or {_REMEDY}."
    return _Finding(gravity, text * bool(gravity))


def _confusion(solver: AutomaticSolver, means: Array, hectares: float | None) -> _Finding:
    """Name the two classes that are hardest to tell apart, with the range of each one's cover."""
    evidence, cover = solver.evidence, means[len(Tally) :]
    lit = np.flatnonzero(~solver.darkness.shade)
    if len(lit) < 2:
        return _Finding(0, "")
    if not evidence.pixels:
        gravity = _gravity(means[Tally.GAP], constants.WIDE_GAP)
        return _Finding(gravity, f"The two estimates of a spectrum differ on {means[Tally.GAP]:.0%} of it, on average.")
    first, doubts = lit[evidence.doubts[lit].argmax()], _doubts(solver, means)
    pair = sorted((first, doubts[first].rival), key=lambda number: -cover[number])
    gravity, (least, most) = (
        _gravity(doubts[first].part * cover[pair].sum(), constants.WIDE_DOUBT),
        ranges_of(cover, doubts),
    )
    names = [evidence.fits[number].name for number in pair]
    ranges = ", and ".join(f"{name} {_range(least[n], most[n], hectares)}" for name, n in zip(names, pair))
    if not gravity:
        return _Finding(0, f"The classes that are hardest to tell apart are {' and '.join(names)}: {ranges}.")
    remedy = f"{_REMEDY} for both"
    if all(evidence.fits[number].grade == "good" for number in pair):  # their spectra are as in the image already
        remedy = "make the two one class with 'Merge classes'"
    return _Finding(gravity, f"The library does not tell {names[0]} from {names[1]} in this scene: {ranges}.", remedy)


def _doubts(solver: AutomaticSolver, means: Array) -> tuple[Doubt, ...]:
    """Pair each class with the one that it trades most with, and say how much of the two is in doubt."""
    evidence, cover, doubts = solver.evidence, means[len(Tally) :], []
    if len(lit := np.flatnonzero(~solver.darkness.shade)) < 2 or not evidence.pixels:
        return ()
    gaps = constants.GAP * means[Tally.GAP] * evidence.doubts / max(evidence.doubts[lit].max(), 1e-9)
    for number, trades in enumerate(evidence.covariance + np.outer(evidence.moved, evidence.moved)):
        pair = [number, int(lit[lit != number][trades[lit[lit != number]].argmin()])]
        # The doubt is that of the sample. It counts here for as much of the two classes as was mapped.
        both = max(cover[pair].sum(), 1e-9)
        own = evidence.doubts[number] * min(both / max(evidence.cover[pair].sum(), 1e-9), 2) + gaps[number]
        doubts.append(Doubt(pair[1], float(own / both)))
    first = lit[evidence.doubts[lit].argmax()]
    doubts[doubts[first].rival] = Doubt(int(first), doubts[first].part)
    return tuple(doubts)


def _range(least: float, most: float, hectares: float | None) -> str:
    text = f"may cover {100 * least:.0f} to {100 * most:.0f} %"
    if hectares is None:
        return text
    digits = max(0, 2 - int(np.log10(max(hectares, 1e-6)) // 1))
    return f"{text} ({least * hectares:,.{digits}f} to {most * hectares:,.{digits}f} ha)"


def _poor_fit(fits: list[ClassFit]) -> _Finding:
    """Report classes that are unlike their purest pixels. Learning mends a shape, so only brightness is a warning."""
    poor = [fit for fit in fits if fit.grade == "poor" and fit.cover >= _MUCH_COVER]
    names = _named([fit.name for fit in poor])
    text = f"The library fits the scene poorly for {names}. Check those maps, and if they are wrong {_REMEDY}."
    return _Finding(int(not all(fit.is_about_as_bright for fit in poor)), text * bool(poor))


def _deeds(
    model: AutomaticModel, solver: AutomaticSolver, fits: tuple[ClassFit, ...], kept_out: float
) -> tuple[str, ...]:
    evidence, deeds = solver.evidence, []
    shade, dark = (_named([fit.name for fit, it in zip(evidence.fits, kind) if it]) for kind in solver.darkness)
    second = "a fit of the spectra's shapes" if model.angles else "a second opinion from simulated mixtures"
    deeds.append(f"Model: Unmix's own, which allows for light and for materials that vary, with {second}.")
    if not evidence.pixels:
        deeds.append("It was calibrated on the library alone, so each spectrum's shares depend on no other spectrum.")
    else:
        deeds[0] += " None of the paper's three models fits this scene exactly."
        why = " for powders" if model.learn else ""
        off = f"Learning from the scene is off{why}: the library is as given."
        deeds.append(_learned(fits) if model.learns_spectra else off)
    if evidence.left_out >= 0.005:
        deeds.append(f"Left out of the calibration as unlike the library: {evidence.left_out:.0%} of the image.")
    if shade:
        deeds.append(f"Treated as shade: {shade}.")
    if dark and evidence.pixels:
        deeds.append(
            f"Dark enough to stand in for shade: {dark}. Kept out of {kept_out:.1%} of the scene, which shade explains "
            "as well."
        )
    if solver.trim >= 0.005:
        deeds.append(f"Shares under about {solver.trim:.0%} of a pixel cannot be told from none, and are mapped as 0.")
    return tuple(deeds)


def _learned(fits: tuple[ClassFit, ...]) -> str:
    taught = _named([f"{fit.name} ({counted(fit.pixels, 'pixel')})" for fit in fits if fit.pixels])
    others = _named([fit.name for fit in fits if not fit.pixels])
    rest = f" Nothing was learned for {others}, for want of nearly pure pixels." if taught and others else ""
    return f"Learned spectra from the scene: {taught or 'no class, for want of nearly pure pixels'}.{rest}"


def _named(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
