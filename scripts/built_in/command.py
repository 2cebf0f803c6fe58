"""The command line of scripts/materials."""

from __future__ import annotations

import argparse
import json
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.materials.broad_bands import BAND_SETS, WINDOWS, window_means
from ...core.materials.statistics import Group
from . import sources
from .sources import WAVELENGTHS
from .training import fit_domain, fit_network, perturbed

_GROUPS = {
    "green": {"forest": (12, 3), "shrubs and marsh": (8, 3), "crops": (10, 4)},
    "dry": {"dry grass": (14, 4), "dead wood": (6, 2)},
    "soil": {"soil": (24, 5), "sand": (4, 2)},
    "impervious": {"asphalt": (12, 2), "brick": (10, 3), "concrete and sheeting": (8, 3)},
    "water": {"clear water": (8, 3), "turbid water": (6, 3)},
}
"""For each group of each material: how many spectra stand for it in a library, and how many axes describe it."""
_SIMULATED = 40_000
_PURE_WATER, _PART_WATER = 0.2, 0.08
"""The shares of the pixels in training. Water seldom shares a pixel, and a higher prior would make shade wet."""


def main() -> None:
    parser = argparse.ArgumentParser(
        "scripts/materials", description="Compute the statistics of the built-in materials."
    )
    parser.add_argument(
        "usgs", type=Path, help="s07_AV95_envi.sli, of the USGS Spectral Library (doi:10.5066/F7RR1WDJ)"
    )
    parser.add_argument("output", type=Path, help="the JSON file to write, such as core/materials/version_2.json")
    parser.add_argument("--packages", type=Path, required=True, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    spectra = sources.spectra_by_group(arguments.usgs, arguments.packages)
    print(*(f"{name}: {len(own)} spectra" for name, own in spectra.items()), sep="\n")
    groups = [
        _group(material, name, spectra[name], *sizes)
        for material, own in _GROUPS.items()
        for name, sizes in own.items()
    ]
    parts = {"credits": sources.CREDITS, "wavelengths": WAVELENGTHS, "groups": groups}
    parts.update(_fitted(spectra, *sources.field_plots(arguments.packages)))
    lines = (f"{json.dumps(name)}: {json.dumps(_plain(part), separators=(',', ':'))}" for name, part in parts.items())
    arguments.output.write_text("{\n" + ",\n".join(lines).replace("},", "},\n") + "\n}\n", "utf-8")


def _group(material: str, name: str, spectra: Array, size: int, count: int) -> Group:
    logarithms = np.log(spectra.clip(0.002))
    _, lengths, axes = np.linalg.svd(logarithms - logarithms.mean(0), full_matrices=False)
    axes = (lengths[:, None] * axes)[:count] / (len(spectra) - 1) ** 0.5
    return Group(material, name, size, logarithms.mean(0), axes * np.sign(axes.sum(1, keepdims=True)))


def _mixtures(spectra: Mapping[str, Array], materials: Sequence[str], random: np.random.Generator) -> Array:
    """Simulate pixels of land in some shade. Each material lies between two of its spectra."""
    shares, pixels = (
        random.dirichlet(np.full(len(materials), 0.6), _SIMULATED),
        np.zeros((_SIMULATED, len(WAVELENGTHS))),
    )
    for share, material in zip(shares.T, materials):
        groups = [(spectra[name], size / len(spectra[name])) for name, (size, _) in _GROUPS[material].items()]
        odds = np.concatenate([np.full(len(own), weight) for own, weight in groups])
        first, second = random.choice(np.vstack([own for own, _ in groups]), (2, _SIMULATED), p=odds / odds.sum())
        pixels += (share * random.uniform(0.7, 1.1, _SIMULATED))[:, None] * (
            first + random.beta(0.5, 0.5, (_SIMULATED, 1)) * (second - first)
        )
    return pixels * (1 - 0.5 * random.random((_SIMULATED, 1)) ** 2)


def _fitted(spectra: Mapping[str, Array], at_plots: Array, cover: Array) -> dict[str, Any]:
    """Return the networks and the domains for each band set."""
    random = np.random.default_rng(0)
    rural = _mixtures(spectra, ("green", "dry", "soil"), random)
    urban, water = (
        _mixtures(spectra, ("green", "dry", "soil", "impervious"), random),
        sources.water(_SIMULATED, random),
    )
    kind = random.random((_SIMULATED, 1))
    wet = np.where(kind < _PURE_WATER, 1, np.where(kind < _PURE_WATER + _PART_WATER, random.random(kind.shape), 0))
    networks: dict[str, Any] = {"land": {}, "water": {}}
    domains: dict[str, Any] = {"ground_cover": {}, "land_cover": {}}
    for name, windows in BAND_SETS.items():
        centres, weights = np.array([WINDOWS[window][1] for window in windows]), window_means(WAVELENGTHS, windows).T
        vary = partial(perturbed, centres)
        plots = at_plots[:, [BAND_SETS["landsat"].index(window) for window in windows]]
        known = cover if name == "landsat" else np.c_[cover[:, 0], 1 - cover[:, 0]]
        networks["land"][name] = fit_network(plots, known, vary)
        shaded = random.choice(plots, _SIMULATED) * (1 - 0.5 * random.random(kind.shape) ** 2)
        land = np.where(
            random.random(kind.shape) < 0.4, shaded, np.where(random.random(kind.shape) < 0.5, rural, urban) @ weights
        )
        mixed = wet * (water @ weights) + (1 - wet) * land
        networks["water"][name] = fit_network(mixed, np.c_[wet, 1 - wet], vary)
        shores = mixed[wet[:, 0] > 0][:2500]
        domains["ground_cover"][name] = fit_domain(
            [vary(it, random) for it in (plots, plots, rural[:2500] @ weights, shores)]
        )
        domains["land_cover"][name] = fit_domain([vary(it, random) for it in (plots, urban[:6000] @ weights, shores)])
    return {"networks": networks, "domains": domains}


def _plain(value: Any) -> Any:
    """Return a value as JSON can hold it, with four decimals."""
    if hasattr(value, "_asdict") or isinstance(value, dict):
        return {name: _plain(part) for name, part in (value if isinstance(value, dict) else value._asdict()).items()}
    if isinstance(value, np.ndarray):
        return value.round(4).tolist()
    return [*map(_plain, value)] if isinstance(value, list) else value
