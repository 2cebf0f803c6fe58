"""From files to a `Library`: grouping, choosing, and bringing all the spectra to one set of bands and one scale."""

from __future__ import annotations

import os
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import limits
from ..bands import Bands
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, LibraryOptions
from .class_columns import colours_of, columns_of, sensible_column, spelled_alike, styled_colours
from .field_faults import warn_of_steps, without_wild_values
from .formats.delimited import typed_cells
from .formats.source import Spectrum
from .gathering import gather
from .grains import grains_of
from .large_libraries import LARGE, complete_enough, materials_of
from .library import Library, listed
from .resampling import resample
from .scale import scale_by_size
from .shades import shades_of

_MANY_CLASSES = 20


class _Entry(NamedTuple):
    file: str
    label: str
    spectrum: Spectrum


def read_library(
    path: FilePath,
    options: LibraryOptions,
    feedback: Feedback,
    image: Bands | None = None,
    *,
    several: bool = False,
    choose_classes: bool = False,
    grouped: bool = True,
    sift: bool = False,
) -> Library:
    """Read a library in any format, or a folder of them. Spectra that differ in bands go onto the ``image``'s.

    With ``choose_classes``, a library in which each spectrum is a class of its own is grouped by one of its columns.
    Unless it is to be ``grouped``, each spectrum's class is its name, whatever its columns say. With ``sift``
    or ``choose_classes``, or if classes are named, the spectra of a large library that have wide gaps are passed over.
    """
    name, found = Path(os.path.abspath(path)).name, gather(Path(path), image, feedback, several=several)
    spectra = [(part.name, one if grouped else replace(one, fields={})) for part in found for one in part.spectra]
    column = options.class_field.strip()
    entries = _grouped(name, spectra, column)
    if choose_classes and not column and (column := _own_column(name, entries, options.classes, image, feedback)):
        entries = _grouped(name, spectra, column)
    labels, names = [entry.label for entry in entries], [entry.spectrum.name for entry in entries]
    if choose_classes and labels == names and len(set(labels)) > limits.CLASSES and not (column or options.classes):
        materials = materials_of(names)
        labels = materials if sift or len(set(materials)) <= _MANY_CLASSES else labels
    chosen = _chosen(name, labels, names, options.classes)
    kept, entries = list(chosen), [entry._replace(label=chosen.get(n, "")) for n, entry in enumerate(entries)]
    if len(entries) >= LARGE and (sift or choose_classes or options.classes.strip()):
        own = [entries[index].spectrum for index in kept]
        kept = [kept[index] for index in complete_enough(name, own, list(chosen.values()), image, feedback)]
    mended = without_wild_values(name, [entries[index].spectrum for index in kept], feedback)
    entries = [entries[index]._replace(spectrum=one) for index, one in zip(kept, mended)]
    warn_of_steps(name, mended, feedback)
    for entry in entries:
        if not entry.label:
            raise InputError(
                f"{entry.file} has no class for '{entry.spectrum.name}'. Fill it in, or list the classes to use."
            )
        if np.isnan(entry.spectrum.values).all():
            raise InputError(
                f"{entry.file} has no values for '{entry.spectrum.name}'. Fill them in, or leave that spectrum out."
            )

    if not column and (choose_classes or not sift):
        _suggest_grouping(name, entries, feedback)
    if grouped and (choose_classes or not sift) and (twins := spelled_alike(entry.label for entry in entries)):
        feedback.warn(
            f"These classes of {name} differ only in how they are written, and are kept apart: {listed(twins, 10)}. "
            "If they are one class, write them alike."
        )

    parts: dict[object, list[int]] = defaultdict(list)
    for index, (file, _, spectrum) in enumerate(entries):
        parts[file, spectrum.bands.key, spectrum.scale].append(index)
    first = entries[0].spectrum
    library = Library(
        name,
        np.empty(0),
        tuple(entry.label for entry in entries),
        tuple(entry.spectrum.name for entry in entries),
        first.bands,
        files=tuple(dict.fromkeys(str(file) for part in found for file in part.files)),
        colours={
            **styled_colours(Path(path), {entry.label for entry in entries}),
            **colours_of([entry.spectrum for entry in entries], [entry.label for entry in entries], column),
        },
        numbers=tuple(index + 1 for index in kept),
        shades=shades_of([entry.spectrum for entry in entries], [entry.label for entry in entries]),
        grains=grains_of([entry.spectrum for entry in entries], [entry.label for entry in entries]),
    )
    if len(parts) > 1:
        return _united(library, entries, list(parts.values()), options.scale, image, feedback)
    library = replace(library, spectra=np.array([entry.spectrum.values for entry in entries]))
    if options.scale or first.scale:
        origin = "as you set" if options.scale else "as declared"
        return replace(library, scale=options.scale or first.scale, scale_origin=origin)
    return library


def _grouped(name: str, spectra: list[tuple[str, Spectrum]], field: str) -> list[_Entry]:
    wanted, entries = field.casefold() or "class", []
    titles = list(dict.fromkeys(title for _, spectrum in spectra for title in spectrum.fields))
    matching = sorted((title for title in titles if title.casefold() == wanted), key=lambda title: title != field)
    if field and not matching and wanted != "name":
        others = (
            f"Choose from: {listed(titles, 40)}" if titles else "Leave the class column empty: equal names form a class"
        )
        raise InputError(f"{name} has no column called '{field}'. {others}.")
    for file, spectrum in spectra:
        label = next((spectrum.fields[title] for title in matching if title in spectrum.fields), None)
        if (label is None and (not field or wanted == "name")) or (spectrum.has_broad_class and not field):
            label = spectrum.name
        entries.append(_Entry(file, label or "", spectrum))
    return entries


def _own_column(name: str, entries: list[_Entry], wanted: str, image: Bands | None, feedback: Feedback) -> str:
    """None is chosen if the user has picked spectra by name."""
    spectra, labels = [entry.spectrum for entry in entries], [entry.label for entry in entries]
    if wanted.strip():
        with suppress(InputError):
            _chosen(name, labels, [one.name for one in spectra], wanted)
            return ""
    if column := sensible_column(spectra, labels, image.count if image else None):
        sizes = {title: len(values) for title, values in columns_of(spectra).items()}
        others = [f"{title} ({size})" for title, size in sizes.items() if title != column and 1 < size <= _MANY_CLASSES]
        feedback.info(
            f"The spectra of {name} have names of their own, so its column {column} groups them into {sizes[column]} "
            f"classes. For others, set the class column to {listed([*others, 'name (each spectrum alone)'])}."
        )
    return column


def _suggest_grouping(name: str, entries: list[_Entry], feedback: Feedback) -> None:
    count = len({entry.label for entry in entries})
    if count <= _MANY_CLASSES:
        return
    values: dict[str, set[str]] = defaultdict(set)
    for entry in entries:
        for title, text in entry.spectrum.fields.items():
            values[title].add(text)
    values = {title: texts for title, texts in values.items() if all(title in one.spectrum.fields for one in entries)}
    if fewer := [f"{title} ({len(texts)})" for title, texts in values.items() if 1 < len(texts) <= min(count / 2, 30)]:
        feedback.warn(f"{name} gives {count} classes. For fewer, set the class column to one of: {listed(fewer)}.")


def select(library: Library, text: str) -> Library:
    """Return the spectra whose class, name or material is in a comma-separated list, or all for an empty one."""
    chosen = _chosen(library.source, library.labels, library.names, text)
    return replace(library.take_spectra(list(chosen)), labels=tuple(chosen.values()))


def _chosen(source: str, labels: Sequence[str], names: Sequence[str], text: str) -> dict[int, str]:
    """Return the class of each spectrum that is chosen. One that is chosen by its material or a wildcard gets that."""
    known, text = {*labels, *names} - {""}, " ".join(unicodedata.normalize("NFC", text).split())
    if not (items := list(filter(None, map(str.strip, [text] if text in known else typed_cells(text))))):
        return dict(enumerate(labels))
    chosen, materials = dict[int, str](), materials_of(names)
    for item in items:
        matches = {item} & known or {other for other in known if other.casefold() == item.casefold()}
        found = {index: pair[0] for index, pair in enumerate(zip(labels, names)) if matches.intersection(pair)}
        pattern = item.casefold().replace("[", "[[]")
        for index, (label, name, material) in enumerate(() if found else zip(labels, names, materials)):
            if any(fnmatchcase(own.casefold(), pattern) for own in (material, name, label)):
                found[index] = material if label == name else label
        if not found:
            near = sorted({other for other in (*known, *materials) if item.casefold() in other.casefold()})
            choices = near or get_close_matches(item.title(), set(materials)) * (len(known) > LARGE)
            choices = choices or list(filter(None, dict.fromkeys(labels)))
            raise InputError(f"{source} has no class or spectrum called '{item}'. Choose from: {listed(choices)}.")
        chosen.update(found)
    return dict(sorted(chosen.items()))


def _united(
    library: Library,
    entries: list[_Entry],
    parts: list[list[int]],
    scale: float | None,
    image: Bands | None,
    feedback: Feedback,
) -> Library:
    """The ``library`` with spectra in reflectance, from ``parts`` that each have one file, one grid and one scale."""
    firsts = [entries[part[0]] for part in parts]
    bands = _common_bands(library.source, firsts, image, feedback)
    limits.require_library_size(library.source, len(entries), bands.count)
    spectra = np.empty((len(entries), bands.count))
    inferred: dict[float, list[str]] = defaultdict(list)
    for part, (file, _, first) in zip(parts, firsts):
        feedback.check()
        values = np.array([entries[index].spectrum.values for index in part])
        own = first.scale or scale
        if not own:
            own = scale_by_size(values)
            inferred[own].append(file)
        spectra[part] = (values if first.bands.key == bands.key else resample(values, first.bands, bands)) / own
    if inferred:
        guesses = "; ".join(f"{own:g} in {listed(list(dict.fromkeys(files)), 5)}" for own, files in inferred.items())
        report = feedback.warn if len(inferred) > 1 else feedback.info
        report(f"The value that means reflectance 1 is inferred as {guesses}.")
    return replace(library, spectra=spectra, bands=bands, scale=1.0, scale_origin="once each part is converted")


def _common_bands(name: str, firsts: list[_Entry], image: Bands | None, feedback: Feedback) -> Bands:
    """Those that all the parts have; else the image's; else those that cover reflected sunlight best."""
    grids = {entry.spectrum.bands.key: entry.spectrum.bands for entry in firsts}
    if len(grids) == 1:
        return firsts[0].spectrum.bands
    for entry in firsts:
        if entry.spectrum.bands.wavelengths is None:
            raise InputError(
                f"The spectra of {name} differ in their bands, and '{entry.spectrum.name}' in {entry.file} has no "
                "wavelengths to match them by. Add its wavelengths, or leave it out."
            )
    bands = image if image is not None and image.wavelengths is not None else max(grids.values(), key=_solar_cover)
    feedback.info(f"The spectra of {name} have {len(grids)} different sets of bands. All are resampled to {bands}.")
    return bands


def _solar_cover(bands: Bands) -> tuple[int, int]:
    """How many stretches of 50 nm from 400 to 2500 have a band, and how many bands those have."""
    counts = np.histogram(np.asarray(bands.wavelengths), 42, (400, 2500))[0]
    return int((counts > 0).sum()), int(counts.sum())
