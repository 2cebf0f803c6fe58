"""Estimates the noise variance and the number of sweeps for any `Descent`, on a sample of the scene."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, TypedDict

import numpy as np

from ..arrays import SAMPLE_PIXELS, Array
from ..feedback import Feedback
from . import noise
from .descent import Descent
from .least_squares import fit_sample
from .sample import Sample
from .stopping import LIMIT, Iterate, StoppingRules

_NOISE_ROUNDS = 4
_SWEEPS_PER_ROUND = 5
"""The robust estimator alternates between so many sweeps and a new noise variance, for so many rounds."""
_TRACKED_PIXELS = 1024
"""About this many pixels are recorded after every sweep, to judge which of the last sweeps can be skipped."""
_SLACK = 10
"""Skipped sweeps may change the abundances by this times √tolerance, as a share of their uncertainty.

By default that is 3 %, which adds about 0.05 % to an error that is independent of it.
"""


class Course(TypedDict):
    """Records how the descent converged on the sample. Its keys are fields of the solver."""

    iterations: int
    converged: bool
    costs: tuple[float, ...]


def affordable(sample: Sample, effort: float) -> Sample:
    """Thin the ``sample`` for a slow model: a full one is divided by the ``effort`` per pixel, and by 8 at most."""
    return sample.thinned(int(SAMPLE_PIXELS / min(max(effort, 1), 8)))


def screen(sample: Sample, spectra: Array, feedback: Feedback) -> tuple[Sample, Array]:
    """Drop the outliers of a ``sample`` by their NNLS misfit. Return the rest, and that misfit's variance (L,).

    The variance serves as a first guess at the noise.
    """
    linear = fit_sample(sample, spectra, feedback, sum_to_one=False)
    typical = noise.typical_pixels(sample.misfit_squares(linear, spectra))
    sample = sample.keep(typical)
    variance = sample.misfit_moments(linear[typical], spectra).diagonal()
    return sample, np.maximum(variance, noise.least_noise(spectra))


def fit_noise(estimator: str, descent: Descent, rules: StoppingRules, feedback: Feedback) -> float:
    """Estimate the noise variance by the ``estimator``'s rule, and leave it set in the newly started ``descent``.

    Return the factor by which the robust estimator inflated the variance, or 1 for the published one.
    """
    if estimator == "robust":
        return _robust_noise(descent, feedback)
    _published_noise(descent, rules, feedback)
    return 1.0


def count_sweeps(descent: Descent, rules: StoppingRules, feedback: Feedback, *, hasty: bool = False) -> Course:
    """Run a newly started ``descent`` until the ``rules`` stop it, and log and return how many sweeps tiles get.

    If ``hasty``, the count leaves out the last sweeps, which only confirm that the earlier ones were enough.
    """
    step = 1 + len(descent.block) // _TRACKED_PIXELS
    trail: list[Iterate] = []

    def follow(now: Iterate) -> None:
        if hasty:
            trail.append(Iterate(now.cost, now.abundances[::step].copy(), now.residual[::step].copy()))

    reason, costs = converge(descent, rules, feedback, follow=follow)
    sweeps = len(costs)
    if reason == LIMIT:
        feedback.warn(f"Not converged after {sweeps} iterations. Raise the maximum, or the tolerance.")
    else:
        feedback.info(f"Converged in {sweeps} iterations: {reason}.")
        if hasty and (sweeps := _enough_sweeps(descent, trail, _SLACK * rules.cost**0.5)) < len(costs):
            feedback.info(f"The scene gets {sweeps}: the others change the maps by far less than their uncertainty.")
    return Course(iterations=sweeps, converged=reason != LIMIT, costs=tuple(costs))


def _enough_sweeps(descent: Descent, trail: Sequence[Iterate], slack: float) -> int:
    """Return the number of sweeps after which the iterates in ``trail`` stay close to the last one.

    The abundances must stay within ``slack`` times their uncertainty, and the residuals within ``slack`` times their
    norm.
    """
    last, uncertainty = trail[-1], descent.solution().uncertainty
    doubt = float(np.mean(uncertainty() ** 2)) if uncertainty else 0.0
    for sweeps in reversed(range(1, len(trail))):
        shares, residual = trail[sweeps - 1].abundances - last.abundances, trail[sweeps - 1].residual - last.residual
        if np.mean(shares**2) > slack**2 * doubt or np.sum(residual**2) > slack**2 * np.sum(last.residual**2):
            return sweeps + 1
    return 1


def converge(
    descent: Descent,
    rules: StoppingRules,
    feedback: Feedback,
    noise_prior: Array | None = None,
    follow: Callable[[Iterate], None] = lambda _: None,
) -> tuple[str, list[float]]:
    """Sweep until a stopping rule holds, and return the reason and the cost after each sweep.

    With a ``noise_prior``, the noise variance is updated before each sweep but the first, as in the paper. ``follow``
    is called with every iterate.
    """
    costs: list[float] = []
    latest: list[Iterate] = []
    reason = None
    while reason is None:
        if noise_prior is not None and costs:
            descent.set_noise(noise.posterior_noise(descent.sample.misfit_moments(*descent.fit()), noise_prior))
        descent.sweep(feedback)
        cost = descent.cost()
        if noise_prior is not None:
            cost += noise.noise_prior_cost(descent.noise_variance, noise_prior, len(descent.block))
        costs.append(cost)
        latest = [*latest[-rules.patience :], Iterate(cost, descent.abundances(), descent.residual())]
        follow(latest[-1])
        reason = rules.reason(len(costs), latest)
        feedback.advance(len(costs) / (len(costs) + 8))  # the end is not known in advance
    return reason, costs


def _robust_noise(descent: Descent, feedback: Feedback) -> float:
    """Alternate sweeps with `noise.widened_noise` on the misfit, and return the last inflation factor."""
    floor = noise.least_noise(descent.spectra)
    for done in range(_NOISE_ROUNDS):
        descent.run(_SWEEPS_PER_ROUND, feedback.step(done, _NOISE_ROUNDS))
        fit = descent.fit()
        typical = noise.typical_pixels(descent.sample.misfit_squares(*fit))
        variance, factor = noise.widened_noise(descent.sample.misfit_moments(*fit, typical), int(typical.sum()), floor)
        descent.set_noise(variance)
    report_widened_noise(variance, factor, feedback)
    return factor


def report_widened_noise(variance: Array, factor: float, feedback: Feedback) -> None:
    """Log the robust estimator's noise level, and the ``factor`` by which its ``variance`` was inflated."""
    feedback.info(
        f"Noise: the misfit has a standard deviation of {np.sqrt(variance.mean() / factor):.2g}. "
        f"Its variance is widened {factor:.1f} times for its correlation across bands."
    )


def sensor_noise(sample: Sample, spectra: Array, misfit: Array) -> tuple[Array, str]:
    """Return the sensor's noise variance (L,) by HySime, and a phrase for the log that names the method.

    With too few pixels or bands for HySime, the ``misfit`` variance (L,) is used instead.
    """
    # With few bands the others cannot predict each band's signal, and HySime takes what is left for noise.
    count, bands = spectra.shape
    variance, origin = noise.hysime_noise(sample.pixels) if bands >= 3 * count else None, "HySime"
    if variance is None:
        variance, origin = misfit, "the misfit (too few pixels or bands for HySime)"
    # HySime finds no noise in a constant or repeated band, which would then get all the weight.
    return np.maximum(variance, max(noise.least_noise(spectra), 1e-4 * float(np.median(variance)))), origin


def _published_noise(descent: Descent, rules: StoppingRules, feedback: Feedback) -> None:
    """Run the descent to convergence with the noise as an unknown, whose prior is centred on HySime's estimate."""
    prior, origin = sensor_noise(descent.sample, descent.spectra, descent.noise_variance)
    descent.set_noise(prior)
    converge(descent, rules, feedback, prior)
    feedback.info(
        f"Noise: standard deviation {np.sqrt(prior.mean()):.2g} by {origin}, "
        f"{np.sqrt(descent.noise_variance.mean()):.2g} after fitting."
    )
