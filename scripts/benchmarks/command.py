"""The command line of scripts/benchmark."""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path

from ...core import UnmixingError
from . import real, synthetic

_PARTS = ("images", "sweeps", "real")


def main() -> None:
    data = Path(os.environ["CDA_SHARED"]) / "data"
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description="Measure the plugin.")
    accuracy = parser.add_subparsers(required=True, dest="benchmark").add_parser(
        "accuracy",
        help="the paper's experiments, and the real scenes",
        description="Print abundance errors at default settings, beside those of linear solvers and of the paper.",
    )
    accuracy.add_argument(
        "--spectra",
        metavar="CSV",
        type=Path,
        help="the spectra to mix (default: the paper's if the reference data is present, else the built-in ones)",
    )
    accuracy.add_argument("--seeds", type=int, default=5, help="how many random scenes to average (default: 5)")
    accuracy.add_argument("--only", choices=_PARTS, help="run one part")
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        accuracy.error("--seeds must be 1 or more")

    papers = data / "paper" / "spectra.csv"
    spectra = arguments.spectra or (papers if papers.is_file() else None)
    parts = [arguments.only] if arguments.only else _PARTS
    try:
        if parts != ["real"]:
            experiments = synthetic.Experiments(spectra, arguments.seeds)
            print(experiments.introduction())
            if "images" in parts:
                experiments.print_images()
            if "sweeps" in parts:
                experiments.print_sweeps()
        if "real" in parts:
            real.print_real_scenes(data)
    except UnmixingError as error:
        sys.exit(str(error))
