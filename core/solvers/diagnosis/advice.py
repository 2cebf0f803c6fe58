"""Recommends a model from the results of a diagnosis."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...arrays import Array
from ...numerics.protocol import Solver
from ...outputs import Kind
from .. import as_model
from .fitting import DiagnosisSolver

_FEW = 0.05
"""A scene is called linear if the share of pixels that depart is under this plus the significance level."""
_MUCH_SHADING, _SOME_SHADING = 0.2, 0.01
"""Above the first `DiagnosisSolver.shading`, CDA-ME is advised over CDA-EV; above the second, scaled NNLS over FCLS."""


@dataclass(frozen=True)
class Advice:
    """The model that `diagnose` recommends for a scene, with the evidence.

    Attributes
    ----------
    model : {"linear", "nl", "ev", "me"}
        The nearest of the paper's models.
    reason : str
        The grounds for the recommendation, in a sentence or two.
    pixels : tuple of int
        The number of pixels of each kind: linear, nonlinear, variability and other.
    effects : tuple of float
        The mean size of the departure for each kind, as a share of the scene's typical spectrum.
    exact : bool
        Whether one of the paper's models fits down to the noise. If none does, the advice is to use ``"auto"``.
    """

    model: str
    reason: str
    pixels: tuple[int, ...]
    effects: tuple[float, ...]
    exact: bool = True

    @property
    def algorithm(self) -> str:
        """Return the id of the recommended algorithm in Processing."""
        return f"cda:unmix_{self.model}" if self.exact else "cda:unmix"

    @property
    def title(self) -> str:
        """Return the name of the recommended model, for people to read."""
        return self.nearest if self.exact else "Unmix"

    @property
    def nearest(self) -> str:
        """Return the name of the nearest of the paper's models, for people to read."""
        return "linear unmixing" if self.model == "linear" else as_model(self.model).title

    @property
    def flagged(self) -> float:
        """Return the share of the pixels that depart from linear mixing."""
        return 1 - self.pixels[Kind.LINEAR] / max(sum(self.pixels), 1)


def advise(solver: Solver, tallies: Array) -> Advice:
    """Recommend a model from a diagnosis's solver and its summed tallies. Pixels that depart are weighted by effect."""
    found, (pixels, effects) = cast(DiagnosisSolver, solver), tallies.reshape(2, len(Kind))
    flagged, shares = pixels[1:].sum() / max(pixels.sum(), 1), effects / (effects[1:].sum() or 1)
    size = effects[1:].sum() / max(pixels[1:].sum(), 1)
    extent = f"{flagged:.0%} of the pixels depart from linear mixing, on average by {size:.1%} of a typical spectrum"
    if flagged < _FEW + found.options.significance:
        method = "scaled NNLS, since brightness varies" if found.shading > _SOME_SHADING else "FCLS"
        model, reason = "linear", f"Only {flagged:.1%} of the pixels depart from linear mixing, so use {method}."
    elif shares[Kind.NONLINEAR] > 0.5:
        model = "nl"
        reason = f"{extent}, and {shares[Kind.NONLINEAR]:.0%} of that is like light that bounces between the materials."
    elif shares[Kind.VARIABILITY] <= 0.5:
        model = "me"
        reason = (
            f"{extent}, and neither nonlinear mixing nor materials that vary from place to place explain most of it."
        )
    elif found.shading > _MUCH_SHADING:
        model = "me"
        reason = f"{extent}, and many are much darker or brighter than any mixture, which CDA-EV does not allow for."
    else:
        model = "ev"
        reason = (
            f"{extent}, and {shares[Kind.VARIABILITY]:.0%} of that is shared with neighbouring pixels, as it is where "
            "materials vary from place to place."
        )
    means = tuple((effects / np.maximum(pixels, 1)).tolist())
    advice = Advice(model, reason, tuple(map(round, pixels.tolist())), means, found.exact)
    if found.exact:
        return advice
    return replace(
        advice,
        reason=f"{extent}. No CDA model was found to fit down to the noise, so use Unmix (cda:unmix), which does not "
        f"need an exact library. The nearest in kind is {advice.nearest}.",
    )
