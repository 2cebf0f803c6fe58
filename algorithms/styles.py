"""How result layers are drawn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Callable

from qgis.core import (
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsMultiBandColorRenderer,
    QgsPalLayerSettings,
    QgsRasterLayer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

Style = Callable[[QgsMapLayer], None]

# Viridis, spelled out because a profile's style library may lack it.
_VIRIDIS = ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725")
_NATURAL_COLOUR_NM = (640, 550, 460)


def composite(cover: Sequence[float], *, stretched: bool = False) -> Style:
    """A map of classes as red, green and blue: the three of most ``cover``, or else the first three.

    All three run from 0 to 1 or, if ``stretched``, to the highest of their 98th percentiles.
    """

    def apply(layer: QgsRasterLayer) -> None:
        bands = range(1, layer.bandCount() + 1)
        chosen = sorted(sorted(bands, key=lambda band: -cover[band - 1] if cover else band)[:3])
        top = max(_robust_range(layer, band)[1] for band in chosen) if stretched else 1
        _draw_in_colour(layer, [*chosen, chosen[-1]][:3], [(0, top)] * 3)  # two classes show as red and cyan

    return apply


def strongest(layer: QgsRasterLayer) -> None:
    """The three bands that reach the highest values, on one scale."""
    heights = [_robust_range(layer, band + 1)[1] for band in range(layer.bandCount())]
    composite(heights, stretched=True)(layer)


def natural_colour(layer: QgsRasterLayer) -> None:
    """An image in the bands nearest to red, green and blue, or else in three that span it."""
    from ..core.raster.metadata import describe

    wavelengths, count = describe(layer.source()).bands.wavelengths, layer.bandCount()
    bands = [] if wavelengths is None else [int(abs(wavelengths - nm).argmin()) + 1 for nm in _NATURAL_COLOUR_NM]
    if len(set(bands)) < 3:
        bands = [math.ceil(count * share) for share in (0.75, 0.5, 0.25)]
    _draw_in_colour(layer, bands, [_robust_range(layer, band) for band in bands])


def ramp(layer: QgsRasterLayer) -> None:
    """The first band on a perceptual ramp."""
    low, high = _robust_range(layer, 1)
    first, *middle, last = (QColor(colour) for colour in _VIRIDIS)
    stops = [QgsGradientStop(index / (len(_VIRIDIS) - 1), colour) for index, colour in enumerate(middle, 1)]
    colours = QgsColorRampShader(low, high, QgsGradientColorRamp(first, last, False, stops))
    colours.classifyColorRamp(len(_VIRIDIS), 1)
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(colours)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    renderer.setShader(shader)
    layer.setRenderer(renderer)


def labelled_points(layer: QgsVectorLayer) -> None:
    """Points that show on any image, each with its class beside it."""
    marker = {"color": "white", "outline_color": "black", "outline_width": "0.5", "size": "3"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(marker)))
    labels = QgsPalLayerSettings()
    labels.fieldName, labels.dist, text = "class", 2, labels.format()
    text.buffer().setEnabled(True)
    labels.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def _robust_range(layer: QgsRasterLayer, band: int) -> tuple[float, float]:
    """The 2nd and 98th percentiles of a band, rounded for the legend and never equal."""
    from ..core.raster.preview import percentiles

    low, high = percentiles(layer.source(), band, (2, 98))
    span = high - low or max(abs(low), 1) * 1e-3
    digits = 2 - math.floor(math.log10(span))
    return round(low, digits), round(low + span, digits)


def _draw_in_colour(layer: QgsRasterLayer, bands: Sequence[int], ranges: Sequence[tuple[float, float]]) -> None:
    renderer = QgsMultiBandColorRenderer(layer.dataProvider(), *bands)
    setters = (
        renderer.setRedContrastEnhancement,
        renderer.setGreenContrastEnhancement,
        renderer.setBlueContrastEnhancement,
    )
    for band, (low, high), setter in zip(bands, ranges, setters):
        stretch = QgsContrastEnhancement(layer.dataProvider().dataType(band))
        stretch.setMinimumValue(low)
        stretch.setMaximumValue(high)
        stretch.setContrastEnhancementAlgorithm(
            QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum
        )
        setter(stretch)
    layer.setRenderer(renderer)
