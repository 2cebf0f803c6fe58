"""The output files that a run was asked for are checked, and its maps are written into their drafts."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..arrays import Array, Window
from ..calibration.calibration import Calibration
from ..engine.tile_maps import band_names
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, Materials
from ..outputs import (
    ABUNDANCES,
    APPLICABILITY,
    DIAGNOSIS,
    DOMINANT,
    NDFI,
    RECONSTRUCTION,
    SPECTRUM,
    UNCERTAINTY,
    VARIABILITY,
    Output,
)
from ..scene.on_disk import RasterScene
from ..solvers import maps_of
from ..solvers.account import Account
from ..solvers.model import Model
from ..spectra.band_lists import band_title
from ..writing.class_colours import class_colours
from ..writing.provenance import Provenance
from ..writing.qml import keep_styles
from ..writing.raster_formats import DOUBTS_ITEM, Labels
from ..writing.raster_writer import RasterWriter
from ..writing.staging import write_text
from ..writing.styles import style_of
from .given_calibration import carrying

REPORT, SAVED = "REPORT", "SAVE_CALIBRATION"
"""These name the two outputs that are not maps: the report and the saved calibration."""
_WITH_MATERIALS = {
    NDFI: "NDFI is made only by Unmix, with no endmembers and forest damage as the built-in materials (MATERIALS=2).",
    APPLICABILITY: "Where the materials apply is mapped only with no endmembers and built-in materials.",
}


@dataclass(frozen=True)
class Destinations:
    """Holds the path of each map, and those of the report and the calibration if they are wanted."""

    maps: Mapping[Output, FilePath]
    others: Mapping[str, FilePath]
    items: Mapping[str, str] = field(default_factory=dict)
    """Further metadata for the maps."""

    @classmethod
    def of(cls, files: FilePath | Mapping[str, FilePath], model: Model, materials: Materials | None) -> Destinations:
        """Check paths that are given by output name, or one path for the model's first map, against what it makes."""
        paths = files if isinstance(files, Mapping) else {model.maps[0].name: files}
        known = {output.name: output for output in (*model.maps, *_WITH_MATERIALS)}
        choices = [*(one.name for one in dict.fromkeys((*model.maps, *maps_of(model, materials)))), REPORT, SAVED]
        if not paths:
            raise InputError(f"No output was given. Give a path, or choose from: {', '.join(choices)}.")
        for name in paths:
            if name.upper() not in choices and name.upper() in known:
                raise InputError(f"{_WITH_MATERIALS[known[name.upper()]]} Choose that, or skip {name.upper()}.")
            if name.upper() not in choices:
                raise InputError(f"This model has no output called '{name}'. Choose from: {', '.join(choices)}.")
        named = {name.upper(): path for name, path in paths.items()}
        others = {name: named.pop(name) for name in (REPORT, SAVED) if name in named}
        if SAVED in others:
            model.require_saveable()
        for name in named:
            if lack := model.lacks(known[name]):
                raise InputError(lack)
        return cls({known[name]: path for name, path in named.items()}, others)

    @property
    def rasters(self) -> dict[str, FilePath]:
        """Return the path of each map by its output name."""
        return {output.name: path for output, path in self.maps.items()}

    @contextmanager
    def writing(
        self,
        drafts: Mapping[str, Path],
        scene: RasterScene,
        calibration: Calibration,
        provenance: Provenance,
        feedback: Feedback,
    ) -> Iterator[MapFiles]:
        """Save the calibration if that is wanted, and open the maps' drafts, with the calibration in their metadata."""
        raster, classes, numbers = scene.raster, calibration.classes, calibration.spectrum_numbers
        colours = class_colours(classes, calibration.library.colours)
        text = "" if calibration.model.cannot_be_saved else calibration.as_text()
        if SAVED in self.others:
            write_text(drafts[SAVED], self.others[SAVED], text)
        carried = carrying(text)
        image_bands = [raster.band_names[band] or band_title(band, raster.bands.wavelengths) for band in scene.bands]
        with ExitStack() as stack:
            writers = {}
            for output, path in self.maps.items():
                labels = Labels(
                    band_names(output, classes, image_bands),
                    scene.used_bands.wavelengths if output == RECONSTRUCTION else None,
                    {**provenance.metadata(output.name), **self.items},
                    categorical=output in (APPLICABILITY, DIAGNOSIS, SPECTRUM),
                    colours=colours if output in (ABUNDANCES, UNCERTAINTY, VARIABILITY) else (),
                )
                if output == DOMINANT:
                    labels = Labels.of_categories(output.title, classes, colours, labels.metadata)
                writers[output] = stack.enter_context(
                    RasterWriter(drafts[output.name], path, raster.grid, replace(labels, domains=carried), feedback)
                )
            yield MapFiles(writers, None if numbers is None else np.append(0, numbers))

    def style(self, drafts: Mapping[str, Path], cover: Sequence[float], feedback: Feedback) -> None:
        """Give each finished map its QGIS style. ``cover`` is the mean abundance of each class."""
        styles = {output.name: style_of(output, drafts[output.name], cover).file for output in self.maps}
        keep_styles(styles, drafts, self.rasters, feedback)


@dataclass
class MapFiles:
    """Writes each tile's maps into the open drafts, as a `run.Sink`."""

    writers: Mapping[Output, RasterWriter]
    numbers: Array | None = None
    """A lookup table for the map of chosen spectra: 0 for none, then each used spectrum's number in its file."""
    precision: type = np.float32

    def write(self, output: Output, window: Window, values: Array) -> None:
        """Write one window of one map, (bands, rows, columns). Chosen spectra get their numbers in the library file."""
        if output == SPECTRUM and self.numbers is not None:
            values = np.where(np.isnan(values), np.nan, self.numbers[np.nan_to_num(values).astype(int)])
        self.writers[output].write(window, values)

    def note_verdict(self, account: Account | None) -> None:
        """Let the abundances carry the verdict's doubts, from which a table of hectares gets its ranges."""
        if account and account.doubts and ABUNDANCES in self.writers:
            doubts = [[one.rival, round(min(one.part, 1), 4)] for one in account.doubts]
            self.writers[ABUNDANCES].add_metadata(DOUBTS_ITEM, json.dumps(doubts))

    def skip(self, window: Window) -> None:
        """Do nothing, because a window that is never written reads as no-data."""
