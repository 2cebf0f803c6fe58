"""The command line of scripts/benchmark."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from pathlib import Path

from ...core import ResidualComponentModel, UnmixingError
from . import (
    built_in,
    endmembers,
    field_plots,
    libraries,
    minerals,
    product_speed,
    programs,
    real,
    real_speed,
    series,
    series_speed,
    solvers,
    suite,
    survey,
    synthetic,
    trust,
)
from .targets import Targets
from .workloads import Workloads

_ON_REAL_DATA = (
    "suite",
    "further",
    "trust",
    "plots",
    "real",
    "libraries",
    "endmembers",
    "materials",
    "series",
    "minerals",
    "survey",
)
_ACCURACY = ("images", "sweeps", *_ON_REAL_DATA)
_SPEED = {
    "solvers": solvers.print_solvers,
    "threads": solvers.print_threads,
    "default": real_speed.print_default,
    "large": real_speed.print_large,
    "product": product_speed.print_product,
    "growth": real_speed.print_growth,
    "series": series_speed.print_long_series,
    "orfeo": programs.print_orfeo,
    "scale": programs.print_scale,
    "start": programs.print_start,
    "endmembers": programs.print_endmembers,
    "reports": programs.print_reports,
}


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("give 1 or more")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description="Measure the plugin.")
    commands = parser.add_subparsers(required=True, dest="benchmark")
    accuracy = commands.add_parser(
        "accuracy",
        help="the paper's experiments, and the real scenes",
        description="Print abundance errors at default settings, beside those of linear solvers, MESMA and the paper.",
    )
    speed = commands.add_parser(
        "speed",
        help="time beside other solvers, memory and scaling",
        description="Print speed beside SPAMS, SciPy and Orfeo ToolBox, peak memory and scaling. Exit with 1 if a "
        "target is missed. At the default size it needs about 25 GB in the temporary folder.",
    )
    for command, parts in ((accuracy, _ACCURACY), (speed, _SPEED)):
        command.add_argument(
            "--spectra",
            metavar="CSV",
            type=Path,
            help="the spectra to mix (default: the paper's if the reference data is present, else the built-in ones)",
        )
        command.add_argument("--only", choices=parts, help="run one part")
    accuracy.add_argument("--seeds", type=_positive, default=5, help="how many random scenes to average (default: 5)")
    kept = ResidualComponentModel.samples
    accuracy.add_argument("--samples", type=_positive, default=kept, help=f"how many RCA-MCMC keeps (default: {kept})")
    speed.add_argument("--size", type=_positive, default=1000, help="the side of the smallest scene (default: 1000)")
    speed.add_argument("--repeats", type=_positive, default=5, help="how many runs to take the median of (default: 5)")
    return parser


def main() -> None:
    data, arguments = Path(os.environ["CDA_SHARED"]) / "data", _parser().parse_args()
    papers = data / "paper" / "spectra.csv"
    spectra = arguments.spectra or (papers if papers.is_file() else None)
    try:
        if arguments.benchmark == "accuracy":
            _accuracy(arguments, spectra, data)
        else:
            _speed(arguments, spectra)
    except UnmixingError as error:
        sys.exit(str(error))


def _accuracy(arguments: argparse.Namespace, spectra: Path | None, data: Path) -> None:
    parts = [arguments.only] if arguments.only else _ACCURACY
    if {"images", "sweeps"}.intersection(parts):
        experiments = synthetic.Experiments(spectra, arguments.seeds, arguments.samples)
        print(experiments.introduction())
        if "images" in parts:
            experiments.print_images()
        if "sweeps" in parts:
            experiments.print_sweeps()
    if not set(_ON_REAL_DATA).intersection(parts):
        return
    if not data.is_dir():
        print(f"\nThe real scenes are left out, because they are not in {data}. CDA_SHARED names the folder above it.")
        return
    if "suite" in parts:
        suite.print_suite(data)
    if "further" in parts:
        suite.print_further(data)
    with tempfile.TemporaryDirectory(prefix="cda-benchmark-") as folder:
        if "trust" in parts:
            trust.print_trust(data, Path(folder))
        if "materials" in parts:
            built_in.print_built_in(data, Path(folder))
        if "series" in parts:
            series.print_series(data, Path(folder), arguments.seeds)
        if "minerals" in parts:
            minerals.print_minerals(data, Path(folder))
        if "survey" in parts:
            survey.print_survey(data, Path(folder))
        if "plots" in parts:
            field_plots.print_plots(data, Path(folder))
        if "real" in parts:
            real.print_real_scenes(data, Path(folder))
        if "libraries" in parts:
            trials = libraries.Libraries(data, Path(folder), arguments.seeds)
            trials.print_small()
            trials.print_foreign()
        if "endmembers" in parts:
            endmembers.print_endmembers(data, Path(folder), arguments.seeds)


def _speed(arguments: argparse.Namespace, spectra: Path | None) -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory(prefix="cda-benchmark-") as folder:
        workloads = Workloads(synthetic.materials(spectra), arguments.size, arguments.repeats, Path(folder))
        print(workloads.introduction())
        for part in [arguments.only] if arguments.only else _SPEED:
            _SPEED[part](workloads, targets)
    sys.exit(0 if targets.print_verdicts() else 1)
