"""The report of a diagnosis."""

from __future__ import annotations

from typing import cast

from .. import outputs
from ..outputs import Kind
from ..solvers.diagnosis.advice import advise
from ..solvers.diagnosis.options import Diagnosis
from ..writing.colours import KINDS, channels
from ..writing.preview import robust_range
from . import sections
from .page import document, key, row, section, table, tag
from .record import Record
from .thumbnails import coded, shaded

_SIDE = 420
_MEANINGS = {
    Kind.LINEAR: "A mixture of the endmembers at some brightness explains it.",
    Kind.NONLINEAR: "Light that bounces between the materials explains it best. CDA-NL models that.",
    Kind.VARIABILITY: "A change in the endmembers that its neighbours share explains it best. CDA-EV models that.",
    Kind.OTHER: "The departure is the pixel's own, or too ragged for either: perhaps a material is missing from the "
    "library. CDA-ME copes best.",
}


def diagnosis_report(record: Record) -> str:
    advice, options = advise(record.solver, record.tallies), cast(Diagnosis, record.model)
    shares = [count / record.summary.pixels for count in advice.pixels]
    heading, areas = sections.areas(record, list(map(float, advice.pixels)))
    keys = [key(colour, label) for label, colour in KINDS.values()]
    rows = (
        [entry, *sections.percent(share), area, f"{effect:.1%}" if share else ""]
        for entry, share, area, effect in zip(keys, shares, areas, advice.effects)
    )
    palette, effect = [channels(colour) for _, colour in KINDS.values()], 100 * record.maps[outputs.EFFECT][0]
    body = [
        tag("p", tag("b", f"Recommended: {advice.title}. "), advice.reason, class_="note"),
        sections.warnings(record.messages),
        section(
            "How the pixels depart from linear mixing",
            tag(
                "p",
                f"A pixel departs if a test at a significance of {options.significance:g} rejects linear mixing, and "
                f"what is left unexplained is at least {100 * options.min_effect:g}% of the scene's typical spectrum. "
                "On real scenes the test alone rejects nearly every pixel, so larger departures count for more in the "
                "recommendation.",
            ),
            table(["Kind", "Pixels", "", heading, "Mean size"], rows),
            table((), zip(keys, _MEANINGS.values()), words=True),
        ),
        section(
            "Maps",
            tag("p", "White is no data.", sections.lattice_note(record)),
            row(
                coded("Kind of departure", record.maps[outputs.DIAGNOSIS][0], palette, _SIDE, keys),
                shaded("Size of the departure (%)", effect, 0, robust_range(effect)[1], _SIDE),
            ),
        ),
        sections.noise(record, record.solver.noise_variance, None),
    ]
    return document(f"Diagnosis of {record.title}", body, sections.origin(record))
