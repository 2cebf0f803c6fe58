"""The report of an unmixing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import outputs
from ..arrays import Array
from ..writing.class_colours import ramp_to
from ..writing.colours import BLACK, GROUNDS, NDFI_STOPS, PALE, channels
from ..writing.preview import robust_range
from . import plots, sections, verdict
from .chart import limits
from .field_plots import field_plots
from .page import Content, document, key, row, section, table, tag
from .record import Comparison, Envelope, Record
from .sections import short
from .thumbnails import coded, shaded

# These bound the page's size and the time to draw it.
_MOST_MAPS, _MOST_OTHER_MAPS, _MOST_SPECTRA, _MOST_PAIRS = 12, 4, 6, 12
_ACTIVE = 0.01
"""The γ from which a pair counts as active in a pixel."""


def unmixing_report(record: Record) -> str:
    summary = record.summary
    order = np.argsort(np.negative(summary.cover), kind="stable").tolist()
    said = (record.account.verdict, *record.account.deeds) if record.account else ()
    messages = [message for message in record.messages if message.text not in said]
    body = [
        verdict.verdict(record),
        tag("p", f"{summary.pixels:,} pixels as mixtures of {len(order)} materials, by {record.model.title}."),
        sections.warnings(messages, quiet=bool(record.account and record.account.is_poor)),
        _cover(record),
        field_plots(record),
        _maps(record, order),
        verdict.deeds(record),
        _interactions(record),
        _spectra(record, order),
        _fit(record),
        sections.noise(record, record.sensor_noise, record.solver.noise_variance),
    ]
    return document(f"Unmixing of {record.title}", body, sections.origin(replace(record, messages=messages)))


def _cover(record: Record) -> Content:
    summary, doubt = record.summary, record.maps.get(outputs.UNCERTAINTY)
    heading, areas = sections.areas(record, [share * summary.pixels for share in summary.cover])
    rows = [
        [
            key(record.colours[number], short(name)),
            *sections.percent(share, record.colours[number]),
            area,
            *(() if doubt is None else [f"{np.nanmedian(doubt[number]):.3f}"]),
        ]
        for number, (name, share, area) in enumerate(zip(summary.classes, summary.cover, areas))
    ]
    own = () if doubt is None else ["Median uncertainty of a pixel"]
    return section(
        "Cover",
        tag("p", "Cover is the mean abundance. Area adds up each material's share of every pixel."),
        table(["Material", "Cover", "", heading, *own], rows),
    )


def _maps(record: Record, order: Sequence[int]) -> Content:
    names, parts = [short(name) for name in record.summary.classes], []
    for output, most in (
        (outputs.ABUNDANCES, _MOST_MAPS),
        (outputs.UNCERTAINTY, _MOST_OTHER_MAPS),
        (outputs.VARIABILITY, _MOST_OTHER_MAPS),
    ):
        if (bands := record.maps.get(output)) is not None:
            chosen = sorted(order[:most])
            top = 1 if output == outputs.ABUNDANCES else robust_range(bands[chosen])[1]
            pictures = [
                shaded(names[number], bands[number], 0, top, colours=ramp_to(record.colours[number]))
                for number in chosen
            ]
            parts.append([tag("h3", output.title), tag("p", output.meaning, _some(most, order)), row(pictures)])
    single = [
        output for output in (outputs.ILLUMINATION, outputs.RESIDUAL, outputs.NONLINEARITY) if output in record.maps
    ]
    return section(
        "Maps",
        tag("p", "No data is white, or pale grey where the scale has white.", sections.lattice_note(record)),
        coded(
            outputs.DOMINANT.title,
            record.maps[outputs.DOMINANT][0] - 1,
            list(map(channels, record.colours)),
            460,
            tag("p", map(key, record.colours, names)),
        ),
        _of_materials(record),
        parts,
        tag("h3", "Where plain mixing fails"),
        [tag("p", tag("b", f"{output.title}. "), output.meaning) for output in single],
        row(shaded(one.title, record.maps[one][0], *robust_range(record.maps[one])) for one in single),
    )


def _of_materials(record: Record) -> Content:
    """Draw NDFI, and where the built-in materials do not apply if there is such a place."""
    parts: list[Content] = []
    if (ndfi := record.maps.get(outputs.NDFI)) is not None:
        colours = np.array([channels(colour) for colour in NDFI_STOPS.values()])
        even = np.transpose([np.interp(np.linspace(-1, 1, 41), list(NDFI_STOPS), own) for own in colours.T])
        picture = shaded(
            "NDFI", ndfi[0], -1, 1, 460, colours=[f"#{bytes(own).hex()}" for own in even.astype(int).tolist()]
        )
        parts.append([tag("h3", outputs.NDFI.title), tag("p", outputs.NDFI.meaning), row(picture)])
    if (grounds := record.maps.get(outputs.APPLICABILITY)) is not None and (grounds > 0).any():
        keys = tag("p", (key(colour, label) for kind, (label, colour) in GROUNDS.items() if (grounds == kind).any()))
        palette = [channels(colour) for _, colour in GROUNDS.values()]
        parts.append(coded(outputs.APPLICABILITY.title, grounds[0], palette, 460, keys))
    return parts


def _some(most: int, order: Sequence[int]) -> str:
    return f" Only the {most} materials with most cover are shown." if len(order) > most else ""


def _interactions(record: Record) -> Content:
    if (bands := record.maps.get(outputs.INTERACTIONS)) is None:
        return None
    names = outputs.pair_names([short(name, 40) for name in record.summary.classes])
    values = bands[:, ~np.isnan(bands[0])]
    means, highest, shares = values.mean(1), values.max(1), (values >= _ACTIVE).mean(1)
    active = [int(pair) for pair in np.lexsort((-means, -shares)) if shares[pair]]
    rows = (
        [names[pair], *sections.percent(shares[pair]), f"{means[pair]:.2g}", f"{highest[pair]:.2g}"]
        for pair in active[:_MOST_PAIRS]
    )
    shown = active[:_MOST_OTHER_MAPS]
    top = max(robust_range(bands[shown])[1], _ACTIVE)
    return section(
        "Active bilinear pairs",
        tag(
            "p",
            f"γ is how much light bounces between two materials. A pair is active in a pixel from γ = {_ACTIVE:g}. "
            f"Of the {len(names)} pairs, {len(active)} are active somewhere",
            f"; these are the {_MOST_PAIRS} most active." if len(active) > _MOST_PAIRS else ".",
        ),
        table(["Pair", "Pixels where active", "", "Mean γ", "Highest γ"], rows) if active else None,
        row(shaded(names[pair], bands[pair], 0, top) for pair in shown),
    )


def _spectra(record: Record, order: Sequence[int]) -> Content:
    given, chosen = record.endmembers, sorted(order[:_MOST_SPECTRA])
    spreads = {number: record.envelope(number) for number in chosen}
    extremes = np.array([*given[chosen], *(edge for spread in spreads.values() for edge in spread or ())])
    ends = limits(np.append(extremes, 0))
    names = [short(name) for name in record.summary.classes]
    figures = [plots.spectrum(names[n], record.axis, given[n], spreads[n], ends, record.colours[n]) for n in chosen]
    if not any(spreads.values()):
        means = ([names[number], f"{given[number].mean():.3f}"] for number in chosen)
        text = tag("p", "The spectra as they were used, after any resampling and scaling.", _some(_MOST_SPECTRA, order))
        return section("Endmembers", text, row(figures), table(["Material", "Mean reflectance"], means))
    return section(
        "Endmembers and their spread",
        tag(
            "p",
            f"A material's spectrum in the scene is {record.model.spread}. It is taken from the purer half of the "
            "pixels whose main material it is.",
            _some(_MOST_SPECTRA, order),
        ),
        tag(
            "p",
            tag("span", "Your endmember (solid, in its colour)", class_="key"),
            key(BLACK, "Median in the scene (dashed)"),
            key(PALE, "5th to 95th percentile"),
        )
        if any(figures)
        else None,
        row(figures),
        table(
            ["Material", "Mean reflectance", "Distance to the median (RMS)", "Mean width of the spread"],
            ([names[number], *_spread(given[number], spreads[number])] for number in chosen),
        ),
    )


def _spread(given: Array, spread: Envelope | None) -> list[str]:
    if spread is None:
        return [f"{given.mean():.3f}", "nowhere the main material", ""]
    distance, width = np.sqrt(np.mean((spread.middle - given) ** 2)), np.mean(spread.high - spread.low)
    return [f"{value:.3f}" for value in (given.mean(), distance, width)]


def _beside_fcls(record: Record, compared: Comparison) -> Content:
    summary = record.summary
    own = record.model.title[0].upper() + record.model.title[1:]
    rows = [
        [name, f"{count:,}", f"{error:.3g}", f"{angle:.3g}"]
        for name, count, error, angle in (
            (own, summary.pixels, summary.reconstruction_error, summary.spectral_angle),
            *zip((f"{own}, on a sample", "FCLS"), [compared.pixels] * 2, compared.errors, compared.angles),
        )
    ]
    if compared.pixels == summary.pixels:
        del rows[1]
    return section(
        "Fit beside FCLS",
        tag(
            "p",
            "FCLS is plain linear unmixing. RE is the root mean square misfit in reflectance, and SAM the mean angle "
            "between a spectrum and its fit. A more flexible model always fits more closely, so a lower RE does not "
            f"prove better abundances. The two sets of abundances differ by {compared.difference:.3f} on average.",
        ),
        table(["Model", "Pixels", "RE", "SAM (rad)"], rows),
    )


def _fit(record: Record) -> Content:
    summary, costs = record.summary, record.solver.costs
    fit = _beside_fcls(record, record.comparison) if record.comparison else None
    if not costs and summary.iterations > 1:  # the verdict has that
        return fit
    if not costs:
        return fit, section("Convergence", tag("p", "Each pixel is solved on its own, in one pass."))
    outcome = "converged in" if summary.converged else "had not converged when it was stopped after"
    return fit, section(
        "Convergence",
        tag(
            "p",
            f"The descent {outcome} {len(costs)} iterations. In a large scene this is judged on a sample.",
        ),
        plots.convergence("Cost by iteration", costs),
    )
