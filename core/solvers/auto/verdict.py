"""Saying in plain words how well the library fits the scene, and what the default model did."""

from __future__ import annotations

from typing import cast

from ...arrays import Array
from ...numerics.protocol import Solver
from ..account import Account, ClassFit
from ..model import Model
from .options import AutomaticModel
from .solver import AutomaticSolver

_MOST_NAMED, _MANY_UNLIKE, _FEW_BANDS = 10, 0.05, 20
_REMEDY = "take spectra from the image itself with 'Sample endmembers under points or polygons'"


def account(
    model: AutomaticModel, chosen: Model, solver: Solver, tallies: Array, pixels: int, pixel_hectares: float | None
) -> Account:
    """Give the verdict on a run, and list what the model did."""
    return _of_general(model, solver, tallies, pixels) if isinstance(chosen, AutomaticModel) else _of_exact(chosen)


def _of_exact(chosen: Model) -> Account:
    return Account(
        "The library fits the scene: mixtures of it leave nothing but noise.",
        (f"Model: {chosen.title}, because it fits this scene down to the noise. The library was used as it is.",),
    )


def _of_general(model: AutomaticModel, found: Solver, tallies: Array, pixels: int) -> Account:
    solver = cast(AutomaticSolver, found)
    fits, (shade, dark) = solver.fits, solver.blend.darkness
    judged = tuple(fit for fit, is_shade in zip(fits, shade) if not is_shade)
    why = " for powders" if model.learn else ""
    deeds = [
        "Model: the general one, which allows for light, for materials that vary and for noise together. "
        "None of CDA-ME, CDA-NL and CDA-EV was found to fit this scene down to the noise.",
        _learned(judged) if model.learns_spectra else f"Learning from the scene is off{why}: the library is as given.",
    ]
    if shade.any():
        deeds.append(f"Treated as shade: {_named([fit.name for fit, it in zip(fits, shade) if it])}.")
    if dark.any() and pixels:
        deeds.append(
            f"Dark enough to stand in for shade: {_named([fit.name for fit, it in zip(fits, dark) if it])}. Kept out "
            f"of {tallies[0] / pixels:.0%} of the pixels, which shade explains as well. That would have been "
            f"{tallies[1] / pixels:.1%} of the scene."
        )
    if solver.trim >= 0.005:
        deeds.append(f"Shares under about {solver.trim:.0%} of a pixel cannot be told from none, and are mapped as 0.")
    verdict, is_poor = _verdict(judged, solver.unlike, len(solver.noise_variance), is_powder=bool(model.angles))
    return Account(verdict, tuple(deeds), judged, is_poor)


def _learned(fits: tuple[ClassFit, ...]) -> str:
    taught = _named([f"{fit.name} ({fit.pixels:,} pixels)" for fit in fits if fit.pixels])
    others = _named([fit.name for fit in fits if not fit.pixels])
    rest = f" Nothing was learned for {others}, for want of nearly pure pixels." if taught and others else ""
    return f"Learned spectra from the scene: {taught or 'no class, for want of nearly pure pixels'}.{rest}"


def _verdict(fits: tuple[ClassFit, ...], unlike: float, bands: int, *, is_powder: bool) -> tuple[str, bool]:
    poor, fair, good = (_named([fit.name for fit in fits if fit.grade == grade]) for grade in ("poor", "fair", "good"))
    unknown, parts = _named([fit.name for fit in fits if fit.grade == "unknown"]), []
    if unlike >= _MANY_UNLIKE:
        parts.append(
            f"About {unlike:.0%} of the pixels are unlike any mixture of the library, and their abundances cannot be "
            "trusted. The residual norm shows where. Add the material that is there, or mask it."
        )
    if poor:
        parts.append(
            f"The library fits the scene poorly for {poor}. Check those maps, and if they are wrong {_REMEDY}."
        )
    if not (poor or fair or good):
        parts.append(
            "The library cannot be checked against the scene, as no class has a nearly pure pixel. If you expected "
            f"some, {_REMEDY}."
        )
        return " ".join(parts), len(parts) > 1 or not is_powder
    is_poor = bool(parts)
    if fair or good:
        grades = [f"{how} for {names}" for how, names in (("well", good), ("fairly well", fair)) if names]
        parts.append(f"{'It fits' if poor else 'The library fits the scene'} {', and '.join(grades)}.")
    if unknown:
        parts.append(f"With no nearly pure pixel, {unknown} cannot be checked.")
    if bands < _FEW_BANDS:
        parts.append(f"With only {bands} bands, different materials can look alike, so a good fit proves little.")
    return " ".join(parts), is_poor


def _named(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (
        f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    )
