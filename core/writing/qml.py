"""QGIS's style files, which it applies when it opens a layer of the same name."""

from __future__ import annotations

import json
import os
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from html import escape
from pathlib import Path

import numpy as np

from ..feedback import Feedback
from ..options import FilePath
from ..outputs import CARRIED_STYLES
from .colours import VIRIDIS, channels
from .staging import file_of, write_bytes
from .targets import Target

_LARGEST_BYTES = 2**20
# Files that may share a layer's name without taking its style.
_NOT_LAYERS = re.compile(r"\.(aux|cpg|csv|dbf|hdr|html?|json|log|ovr|pdf|prj|qg[sz]|qix|qml|shx|sli|txt)")


def _element(tag: str, *children: str, **attributes: object) -> str:
    listed = "".join(f' {name.rstrip("_")}="{escape(str(value))}"' for name, value in attributes.items())
    return f"<{tag}{listed}>{''.join(children)}</{tag}>"


def _document(*children: str, **attributes: object) -> str:
    return _element("qgis", *children, version="3.22.0", **attributes)


def _raster(kind: str, *children: str, **attributes: object) -> str:
    renderer = _element("rasterrenderer", *children, type=kind, opacity=1, alphaBand=-1, **attributes)
    return _document(_element("pipe", renderer), styleCategories="Symbology")


def _settings(**values: object) -> str:
    options = (_element("Option", name=name, value=value, type="QString") for name, value in values.items())
    return _element("Option", *options, type="Map")


def _rgba(colour: str) -> str:
    return ",".join(map(str, (*channels(colour), 255)))


def composite(bands: Sequence[int], ranges: Sequence[tuple[float, float]]) -> str:
    """Three ``bands`` (from 1) as red, green and blue."""
    stretches = (
        _element(
            f"{colour}ContrastEnhancement",
            _element("minValue", str(low)),
            _element("maxValue", str(high)),
            _element("algorithm", "StretchToMinimumMaximum"),
        )
        for colour, (low, high) in zip(("red", "green", "blue"), ranges)
    )
    return _raster("multibandcolor", *stretches, redBand=bands[0], greenBand=bands[1], blueBand=bands[2])


def with_alternatives(style: str, alternatives: Mapping[str, str]) -> str:
    """A layer's ``style``, carrying others by name."""
    properties = _element("customproperties", _settings(**{CARRIED_STYLES: json.dumps(alternatives)}))
    opening, _, rest = style.partition(">")
    return f"{opening.replace('Symbology', 'Symbology|CustomProperties')}>{properties}{rest}"


def ramp(
    band: int,
    low: float,
    high: float,
    colours: Sequence[str] = VIRIDIS,
    at: Sequence[float] = (),
    *,
    is_clipped: bool = False,
    digits: int = 3,
) -> str:
    """One band on a ramp through ``colours``, which stand ``at`` some values or else are evenly spaced.

    If it ``is_clipped``, values beyond its ends are not drawn.
    """
    shares = [(value - low) / (high - low) for value in at] or [n / (len(colours) - 1) for n in range(len(colours))]
    stops = list(zip(shares, colours))
    middle = ":".join(f"{share};{_rgba(colour)}" for share, colour in stops[1:-1])
    gradient = _settings(color1=_rgba(colours[0]), color2=_rgba(colours[-1]), stops=middle, rampType="gradient")
    values = [(low + share * (high - low), colour) for share, colour in stops]
    plain = _element("numericFormat", _settings(show_thousand_separator="false"), id="basic")  # 2024 is no 2,024
    shader = _element(
        "colorrampshader",
        _element("colorramp", gradient, type="gradient", name="[source]"),
        *(
            _element("item", value=value, color=colour, alpha=255, label=f"{value:.{digits}g}")
            for value, colour in values
        ),
        _element("rampLegendSettings", plain, direction=0, orientation=2, useContinuousLegend=1),
        colorRampType="INTERPOLATED",
        classificationMode=1,
        minimumValue=low,
        maximumValue=high,
        clip=int(is_clipped),
    )
    limits = {"classificationMin": low, "classificationMax": high}
    return _raster("singlebandpseudocolor", _element("rastershader", shader), band=band, **limits)


def categories(classes: Iterable[tuple[int, str, str]], band: int = 1) -> str:
    """A value, a label and a colour for each."""
    entries = (
        _element("paletteEntry", value=value, label=label, color=colour, alpha=255) for value, label, colour in classes
    )
    return _raster("paletted", _element("colorPalette", *entries), band=band)


def labelled_points(field: str) -> str:
    """Points that show on any image, each with the text of a ``field`` beside it."""
    white, black = _rgba("#ffffff"), _rgba("#000000")
    marker = _settings(name="circle", color=white, outline_color=black, outline_width=0.5, size=3)
    symbol = _element("symbol", _element("layer", marker, class_="SimpleMarker", enabled=1), name=0, type="marker")
    halo = _element("text-buffer", bufferDraw=1, bufferSize=1, bufferSizeUnits="MM", bufferColor=white, bufferOpacity=1)
    font = {"fontSize": 10, "fontWeight": 50, "fontSizeUnit": "Point", "textColor": black, "textOpacity": 1}
    labels = _element(
        "settings",
        _element("text-style", halo, fieldName=field, **font),
        _element("placement", placement=0, dist=2, distUnits="MM", priority=5),
        _element("rendering", drawLabels=1, obstacle=1),
    )
    return _document(
        _element("renderer-v2", _element("symbols", symbol), type="singleSymbol"),
        _element("labeling", labels, type="simple"),
        _element("layerGeometryType", "0"),
        labelsEnabled=1,
        styleCategories="Symbology|Labeling",
    )


def outlines() -> str:
    """Polygons that hide nothing of the map below."""
    lines = (
        _element("layer", _settings(line_color=_rgba(colour), line_width=width), class_="SimpleLine", enabled=1)
        for colour, width in (("#ffffff", 1.1), ("#000000", 0.5))
    )
    symbols = _element("symbols", _element("symbol", *lines, name=0, type="fill"))
    renderer = _element("renderer-v2", symbols, type="singleSymbol")
    return _document(renderer, _element("layerGeometryType", "2"), styleCategories="Symbology")


def graded(field: str, name: str, step: float, colours: Sequence[str]) -> str:
    """Polygons in five shades of a ramp, by the percentage in a ``field``."""
    ramp_, symbols, ranges = np.transpose([channels(colour) for colour in colours]), [], []
    for n in range(5):
        shade = ",".join(str(round(np.interp(n + 0.5, np.linspace(0, 5, len(own)), own))) for own in ramp_)
        fill = _settings(color=f"{shade},215", outline_color=_rgba("#000000"), outline_width=0.3)
        symbols.append(_element("symbol", _element("layer", fill, class_="SimpleFill", enabled=1), name=n, type="fill"))
        ends, label = (
            {"lower": n * step, "upper": 101 if n == 4 else (n + 1) * step},
            f"{n * step:g} to {(n + 1) * step:g}",
        )
        ranges.append(_element("range", symbol=n, label=f"{label} % {name}", render="true", **ends))
    parts = _element("ranges", *ranges), _element("symbols", *symbols)
    renderer = _element("renderer-v2", *parts, type="graduatedSymbol", attr=field, graduatedMethod="GraduatedColor")
    return _document(renderer, _element("layerGeometryType", "2"), styleCategories="Symbology")


def keep_styles(
    styles: Mapping[str, str], drafts: Mapping[str, Path], targets: Mapping[str, FilePath], feedback: Feedback
) -> None:
    """Put each named style beside its draft, unless it would replace somebody's own, or restyle another layer."""
    paths = {name: file_of(targets[name]) for name in styles if not Target.of(targets[name]).layer}
    for name, path in paths.items():
        sidecar = path.with_suffix(".qml")
        if _is_ours(sidecar, path) or not (os.path.lexists(sidecar) or _has_namesake(path, paths.values())):
            write_bytes(drafts[name].with_suffix(".qml"), sidecar, _sealed(styles[name].encode(), path))
        else:
            feedback.info(f"No style is saved for {path.name}, since {sidecar.name} is your own or would be shared.")


def _sealed(style: bytes, layer: Path) -> bytes:
    """With a last line that any edit makes untrue."""
    return style + f"\n<!-- CDA Unmixing's default style {zlib.crc32(style + layer.suffix.encode()):08x} -->".encode()


def _is_ours(sidecar: Path, layer: Path) -> bool:
    """Whether we wrote it for that ``layer``, and it may be renewed."""
    with suppress(OSError):
        if sidecar.is_file() and os.access(sidecar, os.W_OK) and sidecar.stat().st_size < _LARGEST_BYTES:
            return (text := sidecar.read_bytes()) == _sealed(text.rpartition(b"\n")[0], layer)
    return False


def _has_namesake(path: Path, coming: Iterable[Path]) -> bool:
    others = list(coming)
    with suppress(OSError):
        others += [path.with_name(name) for name in os.listdir(path.parent) if name.startswith(path.stem)]
    return any(
        other != path
        and other.with_suffix(".qml") == path.with_suffix(".qml")
        and not _NOT_LAYERS.fullmatch(other.suffix.lower())
        and not other.is_dir()
        for other in others
    )
