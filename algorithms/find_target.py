"""cda:find_target"""

from __future__ import annotations

from typing import Any

from ..core.feedback import Feedback
from ..core.options import FALSE_ALARMS
from ..core.outputs import DETECTED, SCORE, TARGET_SHARES
from .shared import inputs, parameters
from .shared.base import MATERIALS, Algorithm
from .shared.loading import Arrival, present, suffix_of
from .shared.values import Values

_MAPS = DETECTED, TARGET_SHARES, SCORE


class FindTarget(Algorithm):
    NAME = "find_target"
    TITLE = "Find a target"
    GROUP = MATERIALS
    PAGE = "minerals"
    SUMMARY = "Maps one or a few rare materials, with no need to know what else is in the image."
    HELP = (
        "A matched filter learns the background from the image, and estimates each target's share of every pixel. "
        "The <b>score</b> says how well a pixel's departure from the background fits the target, and so weeds out "
        "what is merely unusual.",
        "Read the shares only where a target is <b>detected</b>. Elsewhere they are noise, and may be negative. For a "
        "material that covers more than a tenth of the image, use <b>Unmix</b>.",
    )
    TAGS = ("minerals", "detection", "matched filter", "ace", "mtmf", "partial unmixing", "anomaly")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        (area, *others), (column, targets) = inputs.image_parameters(), inputs.class_parameters()
        targets.setDescription("Targets")
        self.add(
            inputs.image_parameter(),
            parameters.library("ENDMEMBERS", "Library", "One spectrum of the target, or a library that has it."),
            targets,
            parameters.number(
                "FALSE_ALARMS",
                "Rate of false alarms",
                "The share of the pixels with no target that may be detected all the same.",
                FALSE_ALARMS,
                0,
            ),
            area,
            *parameters.advanced(
                parameters.switch(
                    "ROBUST",
                    "Keep the targets out of the background",
                    "Turn it off for the plain matched filter, whose shares are too low where a target is common.",
                    default=True,
                ),
                column,
                inputs.library_scale_parameter(),
                *others,
            ),
            *(
                parameters.raster_output(one.name, one.title, one.meaning, optional=one != TARGET_SHARES)
                for one in _MAPS
            ),
        )

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import find_target

        files = {one.name: path for one in _MAPS if (path := values.layer_output(one.name))}
        find_target(
            source := values.raster("INPUT"),
            values.file("ENDMEMBERS"),
            files,
            values.number("FALSE_ALARMS"),
            robust=values.switch("ROBUST"),
            image_options=inputs.image_options(values),
            library_options=inputs.library_options(values),
            feedback=feedback,
        )
        present(
            values,
            [Arrival.of(one.name, files[one.name], one) for one in _MAPS if one.name in files],
            suffix_of(source),
        )
        return dict(files)
