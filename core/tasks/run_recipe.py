"""Carrying out a recipe: its maps, their styles and its report appear together, or not at all."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any, Callable

from ..calibration.calibration import Calibration
from ..engine.run import Outcome, solve_tiles
from ..feedback import Feedback
from ..options import FilePath, Materials, Resources
from ..report.record import Record
from ..writing.raster_formats import staged_rasters
from ..writing.staging import write_text
from .given_calibration import Given
from .inputs import Inputs
from .map_files import REPORT, Destinations
from .recipe import Recipe
from .recording import record_of

if TYPE_CHECKING:
    from ..engine.cluster.client import Cluster


def run_recipe(
    recipe: Recipe,
    given: Given | None,
    files: FilePath | Mapping[str, FilePath],
    page: Callable[[Record], str],
    threads: int,
    feedback: Feedback,
    client: Any = None,
) -> tuple[Calibration, Outcome]:
    """Calibrate or take the ``given`` calibration, apply it, and write the ``files``. ``page`` composes the report."""
    own = recipe.endmembers if isinstance(recipe.endmembers, Materials) else None
    to = Destinations.of(files, recipe.model, given.calibration.materials if given else own)
    resources = Resources(threads, recipe.memory)
    feedback, messages = feedback.recorded()
    inputs = Inputs.open(recipe, given, feedback.part(0, 0.01))
    with staged_rasters(to.rasters, to.others, inputs.files) as drafts:
        with cluster_of(client, inputs.image_files) as cluster:
            ready = inputs.ready(resources, feedback.part(0.01, 1))
            scene, calibration = ready.scene.anchored() if cluster else ready.scene, ready.calibration
            with to.writing(drafts, scene, calibration, inputs.provenance, feedback) as sink:
                outcome = solve_tiles(
                    scene,
                    calibration,
                    ready.kernels,
                    [*to.maps],
                    sink,
                    resources,
                    ready.feedback,
                    cluster,
                    previewed=REPORT in to.others,
                )
                sink.note_verdict(None if calibration.plots else outcome.account)
        to.style(drafts, outcome.summary.cover, feedback)
        if path := to.others.get(REPORT):
            record = record_of(ready, outcome, inputs.provenance, {**to.rasters, **to.others}, messages)
            write_text(drafts[REPORT], path, page(record))
        feedback.check()
    return calibration, outcome


def cluster_of(client: Any, files: Sequence[str]) -> AbstractContextManager[Cluster | None]:
    """Connect to a Dask ``client`` or to the address of a scheduler, if there is one."""
    if not (client := client.strip() if isinstance(client, str) else client):
        return nullcontext()
    from ..engine.cluster.client import connected

    return connected(client, files)
