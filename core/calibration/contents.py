"""The fixed list of all that a calibration file may hold. A change to it needs a new `file_format.VERSION`.

In the shapes, R counts the classes, B the image's bands and L those that are unmixed. S counts the axes that pixels are
projected on, K the spectra of a residual's basis, and N the spectra of a library. Any other letter belongs to one part.
"""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np

from .. import limits
from ..analysis.bias import Shift
from ..analysis.correction import LENGTHS, Correction, Features
from ..materials.statistics import Domain
from ..numerics import faces
from ..numerics.energy import EnergyField
from ..numerics.library_nnls import LibraryNnls
from ..numerics.linearity import LinearityTest
from ..numerics.network import Network
from ..numerics.projected import Frame
from ..numerics.variability_prior import VariabilityPrior
from ..options import Materials
from ..scene.profile import ImageProfile
from ..solvers import BUILT_IN, MODELS
from ..solvers.account import ClassFit
from ..solvers.auto.evidence import Evidence, Limits
from ..solvers.auto.general import General
from ..solvers.auto.regression import Regression
from ..solvers.auto.solver import AutomaticSolver, ExactFit
from ..solvers.dark_classes import Darkness
from ..solvers.diagnosis.fitting import DiagnosisSolver
from ..solvers.ev.fitting import VariabilitySolver
from ..solvers.forest_damage.fitting import ForestDamageSolver
from ..solvers.ground_cover.fitting import GroundCoverSolver
from ..solvers.linear.best_spectrum import BestSpectrumSolver
from ..solvers.linear.class_means import LinearSolver
from ..solvers.linear.mesma import MesmaSolver
from ..solvers.linear.whole_library import UnitSolver
from ..solvers.me.fitting import MismodellingSolver
from ..solvers.model import Model
from ..solvers.nl.fitting import NonlinearSolver
from ..solvers.skhype.fitting import KernelSolver
from .applicability import Applicability
from .corrected import PlotCorrection
from .kinds import LARGEST, Kind, Maybe, Numbers, OneOf, Plain, Record, Several, Size, Text, require

_TRUTH, _REAL, _COUNT, _SHARE = Plain(bool), Plain(float), Plain(int, 0, 2**62), Plain(float, 0, 1)
_POSITIVE, _NOISE = Plain(float, 1 / LARGEST), Numbers("L", least=1 / LARGEST)
_EACH_CLASS = Numbers("R", "u1")


def _options(model: type[Model]) -> Record:
    """List a model's options by the types of their defaults. The model itself checks their values."""
    kinds: dict[type, Kind] = {bool: _TRUTH, int: Plain(int), float: _REAL, str: Text(), type(None): Maybe(_REAL)}
    return Record(model, **{one.name: kinds[type(one.default)] for one in fields(model)})


def _frame(basis: str) -> Record:
    """List a frame that has the R endmembers and so many more spectra."""
    return Record(Frame, vectors=Numbers("S L"), spectra=Numbers(f"R+{basis} L"), design=Numbers(f"R+{basis} S"))


def _has_whole_table(solver: LinearSolver) -> bool:
    count = len(solver.frame.spectra)
    return (solver.faces is None or solver.faces.shape[::2] == (2**count, faces.WIDTH)) and (solver.shade or 0) < count


def _is_grouped(solver: Any) -> bool:
    """Say whether the spectra of each class stand together, as the searches for combinations need."""
    return bool(np.count_nonzero(np.diff(solver.classes)) + 1 == len(np.unique(solver.classes)))


_OPTIONS = {model.algorithm: _options(model) for model in (*MODELS, *BUILT_IN.values()) if not model.cannot_be_saved}
_COURSE: dict[str, Kind] = {"iterations": Plain(int, 1, 10**6), "converged": _TRUTH, "costs": Several(_REAL, "sweeps")}
_FIELD = Record(EnergyField, coupling=_POSITIVE, start=_POSITIVE, floor=_POSITIVE)
_NNLS = Record(LibraryNnls, spectra=Numbers("N S"), classes=Numbers("N", "<i8", 0, "R"), worth=Numbers("N"))
_LIBRARY: dict[str, Kind] = {"frame": _frame("K"), "coefficients": Numbers("N R+K"), "numbers": Numbers("N", "<i8", 0)}


def _network(outputs: str) -> Record:
    """List a network. Its features are one more than the W bands that they come from, and a last row has the biases."""
    return Record(
        Network, first=Numbers("W+2 units"), second=Numbers("units+1 units"), last=Numbers(f"units+1 {outputs}")
    )


_FIT = Record(ClassFit, name=Text(), spectra=_COUNT, pixels=_COUNT, angle=_REAL, brightness=_POSITIVE, cover=_SHARE)
_GENERAL = Record(
    AutomaticSolver,
    frame=_frame("S"),
    general=Record(
        General,
        noise_variance=_NOISE,
        rotation=Numbers("S S"),
        back=Numbers("S S"),
        means=Numbers("S R"),
        variances=Numbers("S R", least=0),
        light=_POSITIVE,
        spread=_POSITIVE,
    ),
    darkness=Record(Darkness, shade=_EACH_CLASS, dark=_EACH_CLASS),
    second=OneOf(
        {
            "posterior": Record(
                Regression,
                axes=Numbers("S A"),
                dim=_POSITIVE,
                units=Numbers("A+R+2 H"),
                weights=Numbers("H R"),
                direct=Numbers("A+R+2 R"),
            ),
            "shapes": _NNLS,
        }
    ),
    weights=Numbers("R", least=0, below="1"),
    trim=_SHARE,
    exact=Several(Record(ExactFit, nnls=_NNLS, misfit=_POSITIVE), "fits", vary=True),
    limits=Record(Limits, distance=_POSITIVE, shortest=Plain(float, 0), longest=_POSITIVE),
    evidence=Record(
        Evidence,
        cover=Numbers("R", least=0),
        moved=Numbers("R"),
        covariance=Numbers("R R"),
        distance=Plain(float, 0),
        light=_POSITIVE,
        pixels=_COUNT,
        left_out=_SHARE,
        fits=Several(_FIT, "R"),
    ),
)
_SOLVERS = {
    "general": _GENERAL,
    "me": Record(
        MismodellingSolver,
        model=_OPTIONS["unmix_me"],
        spectra=Numbers("R L"),
        basis=Numbers("K L"),
        noise_variance=_NOISE,
        field=_FIELD,
        **_COURSE,
    ),
    "nl": Record(
        NonlinearSolver,
        lambda solver: len(solver.spectra) <= solver.model.max_classes,
        model=_OPTIONS["unmix_nl"],
        spectra=Numbers("R L"),
        noise_variance=_NOISE,
        field=_FIELD,
        averaged=_TRUTH,
        **_COURSE,
    ),
    "ev": Record(
        VariabilitySolver,
        spectra=Numbers("R L"),
        prior=Record(VariabilityPrior, basis=Numbers("K L"), amplitude=_POSITIVE, roughness=_POSITIVE),
        noise_variance=_NOISE,
        **_COURSE,
    ),
    "class_means": Record(
        LinearSolver,
        _has_whole_table,
        method=Text("fcls|scaled_nnls|nnls|unconstrained"),
        frame=_frame("0"),
        shade=Maybe(_COUNT),
        faces=Maybe(Numbers("faces S+2 width")),
    ),
    "best_spectrum": Record(
        BestSpectrumSolver,
        _is_grouped,
        model=_OPTIONS["unmix_linear"],
        classes=Numbers("N", "<i8", 0, "R+1"),
        **_LIBRARY,
    ),
    "mesma": Record(
        MesmaSolver, _is_grouped, classes=Numbers("N", "<i8", 0, "R"), count=Size("R"), fusion=_POSITIVE, **_LIBRARY
    ),
    "unit_nnls": Record(UnitSolver, frame=_frame("S"), draws=Several(_NNLS, "draws+1")),
    "skhype": Record(KernelSolver, frame=_frame("K"), count=Size("R"), regularization=_POSITIVE),
    "ground_cover": Record(
        GroundCoverSolver,
        lambda solver: len(solver.land.last.T) + 1 == len(solver.spectra),
        spectra=Numbers("R L"),
        windows=Numbers("W L"),
        water=_network("2"),
        land=_network("land"),
    ),
    "forest_damage": Record(ForestDamageSolver, windows=Numbers("6 L"), published=Numbers("R 6")),
    "diagnose": Record(
        DiagnosisSolver,
        lambda solver: solver.test.focus <= len(solver.test.vectors) - len(solver.spectra),
        options=_OPTIONS["diagnose"],
        spectra=Numbers("R L"),
        bilinear=Numbers("D L"),
        smooth=Numbers("K L"),
        axes=Numbers("A L"),
        test=Record(
            LinearityTest,
            significance=Plain(float, 1e-300, 0.5),
            noise_variance=_NOISE,
            design=Numbers("R R"),
            vectors=Numbers("R+V L"),
            focus=_COUNT,
        ),
        leftover=_POSITIVE,
        length=_POSITIVE,
        shading=_REAL,
        exact=_TRUTH,
    ),
}
_PLOTS = Record(
    PlotCorrection,
    lambda plots: plots.correction.weights.shape[::2] in [(n, plots.correction.known.sum()) for n in (0, len(LENGTHS))],
    features=Record(Features, centre=Numbers("F+1"), axes=Numbers("F+1 C"), scale=_POSITIVE),
    correction=Record(
        Correction,
        anchors=Numbers("anchors+1 R+C"),
        weights=Numbers("lengths anchors+1 known"),
        reach=_POSITIVE,
        known=_EACH_CLASS,
        cover=Numbers("R"),
        spread=Maybe(Plain(float, 0)),
        shift=Maybe(Record(Shift, offset=Numbers("known"), slope=_SHARE)),
    ),
    error=_REAL,
    count=_COUNT,
)


def _agree(parts: dict[str, Any]) -> bool:
    """Say whether the solver is one that the chosen model makes, and whether the other parts suit it."""
    model, chosen, solver, count = parts["model"], parts["chosen"], parts["solver"], len(parts["classes"])
    kind = next(name for name, record in _SOLVERS.items() if record.make is type(solver))
    plots, numbers, used = parts["plots"], parts["spectrum_numbers"], parts["profile"].used
    if kind == "best_spectrum":
        sizes = np.bincount(solver.classes)
        is_whole = solver.model == chosen and sizes.all() and len(sizes) == count + solver.model.shade
        require(
            is_whole and limits.count_combinations(sizes[:count].tolist()) <= limits.COMBINATIONS,
            "its classes are wrong",
        )
    if numbers is not None:
        require(getattr(solver, "numbers", np.array([count])).max() <= len(numbers), "a spectrum has no number")
    return (
        chosen.key in ((solver.method, "best_spectrum") if kind == "class_means" else (kind,))
        and (model == chosen or (model.key == "general" and kind in ("me", "nl", "ev", *BUILT_IN)))
        and model.key not in BUILT_IN
        and (kind != "forest_damage" or count == len(solver.published) == 4)
        and 2 <= len(set(parts["classes"])) == count <= min(limits.CLASSES, solver.frame.span)
        and solver.frame.span <= len(set(used.tolist())) == len(used)
        and (plots is None or len(plots.features.centre) == solver.frame.span + 1)
    )


CALIBRATION = Record(
    dict,
    _agree,
    model=OneOf(_OPTIONS),
    chosen=OneOf(_OPTIONS),
    classes=Several(Text(), "R"),
    class_sizes=Several(Plain(int, 1, limits.SPECTRA), "R"),
    colours=Several(Text("(#[0-9a-fA-F]{6})?"), "R"),
    endmembers=Numbers("R L"),
    profile=Record(
        ImageProfile,
        lambda profile: len(profile.names) <= limits.LIBRARY_BANDS and profile.scale[0].all(),
        names=Several(Text(), "B"),
        wavelengths=Maybe(Numbers("B", least=1 / LARGEST)),
        widths=Maybe(Numbers("B", least=0, has_gaps=True)),
        used=Numbers("L", "<i8", 0, "B"),
        scale=Numbers("2 L"),
        unit=_POSITIVE,
        examples=Numbers("examples+1 L", "<f4"),
        brightest_flat=Plain(float, 0),
    ),
    solver=OneOf(_SOLVERS),
    spectrum_numbers=Maybe(Numbers("spectra", "<i8", 1)),
    grain_weights=Maybe(Numbers("R", least=1 / LARGEST)),
    plots=Maybe(_PLOTS),
    materials=Maybe(Record(Materials, name=Text(), version=Plain(int))),
    applicability=Maybe(
        Record(
            Applicability,
            windows=Numbers("6 L"),
            compared=Numbers("compared", "<i8", 0, "6"),
            domain=Record(Domain, whitening=Numbers("compared+1 whitened"), centres=Numbers("centres+1 whitened")),
            burn_ratio=_REAL,
        )
    ),
    misnamed=Several(Text(), "misnamed"),
)
