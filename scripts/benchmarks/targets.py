"""What the speed benchmark must show, and what it hopes to."""

from __future__ import annotations

from dataclasses import dataclass

from .tables import print_table


@dataclass(frozen=True)
class Target:
    title: str
    must: float | None
    goal: float | None = None
    unit: str = "×"
    at_most: bool = False

    def met(self, bound: float | None, value: float) -> bool:
        return bound is None or (value <= bound if self.at_most else value >= bound)

    def show(self, value: float | None) -> str:
        return "" if value is None else f"{value:.{3 if value < 1000 else 4}g} {self.unit}"


FCLS = Target("FCLS against SPAMS", 10, 20)
ME = Target("CDA-ME against SPAMS", 3, 5)
NL = Target("CDA-NL against SPAMS, R = 3", 1.5, 2)
NL_SIX = Target("CDA-NL against SPAMS, R = 6", 0.25, 0.5)
EV = Target("CDA-EV against SPAMS, R = 3", 0.7, 1.5)
NUMPY = Target("CDA-ME on NumPy against SciPy's nnls", 0.5, 2)
THREADS = Target("Gain from a second thread, against that of two separate runs", 0.85, 0.95)
ORFEO = Target("CDA-ME in qgis_process against Orfeo, smaller scene", 1)
ORFEO_LARGE = Target("CDA-ME in qgis_process against Orfeo, larger scene", 1, 2)
UNMIX = Target("Unmix against Orfeo, on Berlin", 0.5, 1)
BERLIN_ME = Target("CDA-ME against Orfeo, on Berlin", 1.3, 2)
BEST_SPECTRUM = Target("The best spectrum per class against Orfeo, on Berlin", 0.3, 0.6)
WITHOUT_NUMBA = Target("Unmix without Numba against itself with it", 0.25, 0.5)
USUAL_OUTPUTS = Target("Unmix with the dialog's outputs against abundances alone", 0.8, 0.9)
UNMIX_LARGE = Target("Unmix against Orfeo, on ten million pixels of Berlin", 1.5, 2.5)
ME_LARGE = Target("CDA-ME against Orfeo, on ten million pixels of Berlin", 2.2, 3)
PRODUCT = Target("Ground cover of a Sentinel-2 product, against only decoding it", 0.6, 0.85)
PRODUCT_WITHOUT_NUMBA = Target("Ground cover without Numba, against with it", 0.6, 0.9)
EWMA = Target("Monitoring against nrt's EWMA", 1, 3)
TENFOLD = Target("Time of Unmix at ten times the pixels", 11, at_most=True)
TENFOLD_DATES = Target("Time of a series at ten times the dates", 11, at_most=True)
TENFOLD_ZONES = Target("Time of hectares at ten times the zones", 11, at_most=True)
SERIES = Target("Time of a series, against applying its calibration to each image", 1.3, at_most=True)
MONITORING = Target("Time of monitoring, against that of the series", 1, at_most=True)
SMALL_WAIT = Target("Added to the first run on a small scene", 1, unit="s", at_most=True)
MEMORY = Target("Peak memory beyond QGIS, as a share of MEMORY", 100, unit="%", at_most=True)
GROWTH = Target("Time per pixel at ten times the pixels", 1.25, at_most=True)
COMPILING = Target("Compiling, in a first run", 20, unit="s", at_most=True)
REPORT_TIME = Target("Added by a report", 2, unit="s", at_most=True)
REPORT_SIZE = Target("Size of a report", 3, unit="MB", at_most=True)
LOADING = Target("Added to the start of QGIS", 50, unit="ms", at_most=True)


class Targets:
    """Keeps every measurement of each target, to judge it by the worst."""

    def __init__(self) -> None:
        self._found: dict[Target, list[float]] = {}

    def note(self, target: Target, value: float) -> str:
        self._found.setdefault(target, []).append(value)
        return target.show(value)

    def print_verdicts(self) -> bool:
        """Returns whether every Must holds."""
        rows, held = [], True
        for target, values in self._found.items():
            worst, best = sorted((min(values), max(values)), reverse=target.at_most)
            must, goal = target.met(target.must, worst), target.goal and target.met(target.goal, worst)
            verdict = "MISSED" if not must else "goal met" if goal else "holds"
            rows.append([target.title, *map(target.show, (worst, best, target.must, target.goal)), verdict])
            held &= must
        print_table("Targets", ["Measure", "Worst", "Best", "Must", "Goal", "Verdict"], rows)
        return held
