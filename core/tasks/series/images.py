"""The images of a series: opening them, and calibrating once on dates from all through them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple, cast

import numpy as np

from ...arrays import Block, spread_evenly
from ...calibration.calibration import Calibration
from ...calibration.fitting import calibrate
from ...calibration.several import kind_of, on_shared_bands, pooled, read_alike
from ...errors import InputError
from ...feedback import Feedback
from ...options import ImageOptions, RasterSource, Resources
from ...raster.areas.common_grid import strays
from ...raster.products.listing import dated_images
from ...raster.remote.web import shown
from ...scene.fills import Fills
from ...scene.image import Image
from ...scene.mosaic import mosaic
from ...scene.on_disk import RasterScene
from ...scene.patches import draw_sample
from ...scene.problem import Problem
from ...scene.weather import Weather
from ...series import fingerprints
from ...series.periods import Period
from ...solvers import built_in_model
from ...spectra.library import Library, listed
from ..inputs import Inputs
from ..recipe import Recipe

_POOLED_DATES, _COMPARED = 16, 7
"""The sample comes from up to so many images, and the one that sets the units is the best of so many."""


class Found(NamedTuple):
    """An image of a series, cut to the study area."""

    date: date
    image: Image
    fingerprint: str

    @property
    def name(self) -> str:
        return self.image.raster.name


@dataclass(frozen=True)
class Images:
    """Those that can be opened, in order of date, and why each of the others is passed over."""

    found: tuple[Found, ...]
    passed_over: dict[str, str]

    @classmethod
    def open(
        cls, sources: Sequence[RasterSource], output: str, period: Period, options: ImageOptions, feedback: Feedback
    ) -> Images:
        dated, refused = dated_images(sources, output, feedback.part(0, 0.6))
        where = listed([shown(source.path) for source in sources], 3)
        if dated:
            period.require_any([one.date for one in dated], where)
        found = []
        for done, one in enumerate(dated):
            feedback.advance(0.6 + 0.4 * done / len(dated))
            try:
                if one.date in period:
                    image = Image.open(one.raster, options, snow=True)
                    found.append(Found(one.date, image, fingerprints.of_image(one)))
            except InputError as error:
                refused[one.raster.name] = str(error)
        if not found:
            raise none_is_usable(where, refused)
        for number, reason in sorted(strays([one.image.raster for one in found]).items(), reverse=True):
            refused[found.pop(number).name] = reason
        feedback.info(f"Found {len(found)} images, from {found[0].date} to {found[-1].date}.")
        return cls(tuple(found), refused)

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(file for one in self.found for file in one.image.files))

    def calibrated(self, recipe: Recipe, margin: float, resources: Resources, feedback: Feedback) -> Calibration:
        """Calibrate on the bands that the images share, and on clear pixels from all through the dates."""
        images = [one.image for one in self.found]
        first = _typical(images, feedback.part(0, 0.1))
        inputs = Inputs.open(recipe, None, feedback.part(0.1, 0.1), first)
        library = cast(Library, inputs.materials)
        learns = not built_in_model(recipe.model, library.materials, first.raster.bands.wavelengths)
        # What is learned must not depend on the study area. Otherwise only that area need be read.
        first = replace(first.to_learn_from if learns or not first.raster.settled else first, whole=None)
        inputs = replace(inputs, image=on_shared_bands(first, images))
        problem = inputs.problem(library, resources, feedback.part(0.1, 0.2))
        wanted = [image.to_learn_from for image in images] if learns else []
        if samples := _samples(problem, wanted, margin, resources, feedback.part(0.2, 0.7)):
            feedback.info(f"The calibration is drawn from {len(samples)} images, and serves every date.")
            problem = pooled(problem, samples)
        # The back end is named when it has been chosen for all the dates.
        return calibrate(problem, recipe.model, resources, replace(feedback.part(0.7, 1), info=len))[0]


def none_is_usable(where: str, reasons: dict[str, str]) -> InputError:
    if not reasons:
        return InputError(f"There is no image in {where}. Choose a folder that holds products or stacks of bands.")
    return InputError(f"None of the {len(reasons)} images in {where} gives a map. {' '.join([*reasons.values()][:2])}")


def _in_turn(count: int, first: int) -> list[int]:
    """Order ``count`` images so that the ``first`` few are evenly spread, and so are those that stand in for them."""
    rounds = (spread_evenly(count, min(count, first * 3**level)).tolist() for level in range(10))
    return list(dict.fromkeys(number for some in rounds for number in some))


def _typical(images: Sequence[Image], feedback: Feedback) -> Image:
    """Choose an image of the commonest kind that is fairly clear, and is neither the brightest nor the darkest."""
    kinds, tried, reasons = [kind_of(image) for image in images], list[tuple[int, float, Image]](), {}
    counts = {kind: kinds.count(kind) for kind in set(kinds)}
    for number in sorted(_in_turn(len(images), _COMPARED), key=lambda number: -counts[kinds[number]]):
        if len(tried) == _COMPARED or (tried and kinds[number] != kind_of(tried[0][2])):
            break
        image, raster = images[number], images[number].raster
        scene = RasterScene(raster, image.mask, np.flatnonzero(raster.good), image.options.nodata, Fills(0), gaps=True)
        try:
            if len(pixels := draw_sample(scene, feedback.step(len(tried), _COMPARED), thinning=4).pixels):
                tried.append((len(pixels), float(np.nanmedian(pixels)), image))
            else:
                reasons[raster.name] = f"All of {raster.name} is cloud, masked or no-data."
        except InputError as error:
            reasons[raster.name] = str(error)
    if not tried:
        raise none_is_usable("the series", reasons)
    clear = sorted((one for one in tried if 2 * one[0] >= max(it[0] for it in tried)), key=lambda one: one[1])
    return clear[(len(clear) - 1) // 2][2]


def _samples(
    problem: Problem, images: Sequence[Image], margin: float, resources: Resources, feedback: Feedback
) -> list[Block]:
    """Draw a sample of the clear pixels of some of the ``images``, in the problem's bands and units."""
    samples, weather = list[Block](), Weather.of(margin, problem.profile)
    for number in _in_turn(len(images), _POOLED_DATES):
        if len(samples) == _POOLED_DATES:
            break
        quiet = replace(feedback.step(len(samples), _POOLED_DATES), info=len, warn=len)
        with suppress(InputError):  # it is named when its turn comes to be mapped
            scene = read_alike(problem, "the series", images[number], resources, quiet.part(0, 0.5))[0]
            clear = mosaic([scene], problem.profile, scene.raster.grid, weather)
            if len(sample := draw_sample(clear, quiet.part(0.5, 1), thinning=4)):
                samples.append(sample)
    return samples
