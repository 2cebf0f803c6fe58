"""Whether the default model is ever absurd, whether its answer stays put, and whether its verdict knows."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core import AutomaticModel, Feedback, unmix
from ...core.arrays import Array
from .cases import Case
from .further import CITY, California
from .suite import suite_cases
from .tables import cell, print_table

_TUNED_SEED, _UNTUNED_SEEDS, _DRAWS_SEED = 100, (4041, 4042), 4041
_DRAWS, _CLOUDED, _FAR_OFF, _NEAR = 20, 0.05, 0.25, 0.08
_CLOUD = ((400, 1200, 1650, 2200, 2500), (0.75, 0.7, 0.5, 0.35, 0.25))
"""A thick cloud's reflectance, by wavelength."""
_ASSUMED = ("sahara", "potsdam_river")


class _Score(NamedTuple):
    error: float
    rival: float
    """The error of CDA-ME."""
    bias: float | None
    held: float | None
    trust: str
    reseeded: float
    """The most by which a class's cover moves with another seed."""


def print_trust(data: Path, folder: Path) -> None:
    suite, real = suite_cases(data), {path.name: _read(path) for path in sorted((data / "real").iterdir())}
    landscapes = _landscapes(data, folder, _TUNED_SEED)
    sets = {
        "The suite (tuned on)": list(suite.values()),
        "Five real scenes (tuned on)": [case for name, case in real.items() if name not in _ASSUMED],
        "The Sahara and a river (tuned on)": [real[name] for name in _ASSUMED],
        "Landscapes (tuned on)": list(landscapes.values()),
        "Landscapes, other seeds": [one for seed in _UNTUNED_SEEDS for one in _landscapes(data, folder, seed).values()],
        **_berlin_draws(data, suite),
    }
    scores = {title: [_score(case) for case in cases] for title, cases in sets.items()}
    header = ["Cases", "Number", "Unmix", "Its worst", "CDA-ME", "In 90 % interval, %", "Seed: median", "Seed: most"]
    print_table("Mean absolute error × 100, and the points of cover that another seed moves", header, _sets(scores))
    names = [*(name for name in real if name not in _ASSUMED), *_ASSUMED]
    own = [score for some in list(scores.values())[1:3] for score in some]
    rows = ([name, cell(one.error), cell(one.rival), _percent(one.held), one.trust] for name, one in zip(names, own))
    print_table("Each real scene", ["Scene", "Unmix", "CDA-ME", "In 90 % interval, %", "Trust"], rows)
    _print_verdicts([score for some in scores.values() for score in some])
    print_table("Scenes that are easily absurd", ["Figure", "Unmix"], _absurdities(real, landscapes))
    clouded = {name: suite[name] for name in ("berlin_75", "berlin_six", "berlin_means", "berlin_california", "jasper")}
    clouded.update({"sahara": real["sahara"]}, **{name: one for name, one in landscapes.items() if "town" in name})
    rows = ([name, *_clouded(case)] for name, case in clouded.items())
    header = ["Case", "Thick cloud", "Thin to thick cloud", "Trust with thick cloud"]
    print_table(f"The points by which {_CLOUDED:.0%} of unmasked cloud moves the cover of the rest", header, rows)


def _read(folder: Path) -> Case:
    return Case.read(folder / "cube.tif", folder / "library.csv", folder / "reference.tif")


def _landscapes(data: Path, folder: Path, seed: int) -> dict[str, Case]:
    """Run the generator of the reference data, which is independent of the plugin."""
    generator = data.parent / "tools" / "landscapes.py"
    subprocess.run([sys.executable, "-B", generator, folder / str(seed), f"--seed={seed}"], check=True)  # noqa: S603
    return {path.name: _read(path) for path in sorted((folder / str(seed)).iterdir())}


def _berlin_draws(data: Path, suite: dict[str, Case]) -> dict[str, list[Case]]:
    """Give Berlin random libraries of six and of ten spectra a class, from California and from Berlin itself."""
    random, bands = np.random.default_rng(_DRAWS_SEED), np.sort(suite["mixed_five"].wavelengths)
    far, berlin, sizes = California(data, bands, random), suite["berlin_75"], (6, 10) * (_DRAWS // 2)
    return {
        "Berlin, random Californian libraries": [berlin.with_library(far.draw(n, CITY), bands) for n in sizes],
        "Berlin, random local libraries": [berlin.drawn(n, random) for n in sizes],
    }


def _score(case: Case) -> _Score:
    result, other = case.unmixed("auto", uncertainty=True), case.unmixed(AutomaticModel(seed=AutomaticModel.seed + 1))
    return _Score(
        case.error(result.abundances),
        case.error(case.unmixed("me").abundances),
        case.bias(result.abundances) if case.truth else None,
        case.coverage(result),
        result.trust,
        float(np.abs(np.subtract(result.cover, other.cover)).max()),
    )


def _sets(scores: dict[str, list[_Score]]) -> Iterator[list[str]]:
    for title, some in scores.items():
        errors, moves = [one.error for one in some], [one.reseeded for one in some]
        held = [one.held for one in some if one.held is not None]
        figures = _geometric_mean(errors), max(errors), _geometric_mean([one.rival for one in some])
        intervals = f"{_percent(min(held))} to {_percent(max(held))}"
        yield [title, str(len(some)), *map(cell, figures), intervals, cell(float(np.median(moves))), cell(max(moves))]


def _print_verdicts(scores: Sequence[_Score]) -> None:
    kinds = {f"Within {100 * _NEAR:.0f} points": (0, _NEAR), "Between": (_NEAR, _FAR_OFF)}
    kinds[f"Off by {100 * _FAR_OFF:.0f} or more"] = (_FAR_OFF, 2)
    rows = []
    for title, (least, most) in kinds.items():
        trusts = [one.trust for one in scores if one.bias is not None and least <= one.bias < most]
        rows.append([title, *(str(trusts.count(word)) for word in ("good", "doubtful", "poor"))])
    print_table("The verdict on all those cases", ["The worst class's cover", "Good", "Doubtful", "Poor"], rows)


def _absurdities(real: dict[str, Case], landscapes: dict[str, Case]) -> Iterator[list[str]]:
    desert, river = (real[name] for name in _ASSUMED)
    cover = dict(zip(desert.library, desert.unmixed("auto").cover))
    yield ["The Sahara: impervious and water, %", _percent(cover["impervious"] + cover["water"])]
    yield ["The river: water, %", _percent(1 - river.error(river.unmixed("auto").abundances))]
    coasts = [case for name, case in landscapes.items() if "coast" in name]
    named = sum("class of water" in _warnings(case.without("water")) for case in coasts)
    yield ["Coasts with no water in the library whose warning names it", f"{named} of {len(coasts)}"]


def _warnings(case: Case) -> str:
    said: list[str] = []
    classes = [name for name, spectra in case.library.items() for _ in spectra]
    unmix(
        case.cube, np.vstack(list(case.library.values())), "auto", classes=classes, feedback=Feedback(warn=said.append)
    )
    return " ".join(said)


def _clouded(case: Case) -> list[str]:
    """Cover the first rows with cloud: all of it thick, and then from a fifth to all of each pixel."""
    rows, random = -(-len(case.cube) // round(1 / _CLOUDED)), np.random.default_rng(_DRAWS_SEED)
    size, clear = (rows, case.cube.shape[1], 1), _cover(case.unmixed("auto").abundances[rows:])
    cloud, cells, trusts = np.interp(case.wavelengths, *_CLOUD) * random.normal(1, 0.07, size), [], []
    for thinnest in (1, 0.2):
        cube = case.cube.copy()
        cube[:rows] += random.uniform(thinnest, 1, size) * (cloud - cube[:rows])
        result = replace(case, cube=cube).unmixed("auto")
        cells.append(cell(float(np.abs(_cover(result.abundances[rows:]) - clear).max())))
        trusts.append(result.trust)
    return [*cells, trusts[0]]


def _cover(abundances: Array) -> Array:
    return np.nanmean(abundances, (0, 1))


def _geometric_mean(errors: Sequence[float]) -> float:
    return float(np.exp(np.log(np.maximum(errors, 1e-3)).mean()))


def _percent(share: float | None) -> str:
    return "" if share is None else f"{100 * share:.0f}"
