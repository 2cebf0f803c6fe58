"""A colour for each class: the library's, else one that suits its name, else one that the colour-blind can tell."""

from __future__ import annotations

import colorsys
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import count

from .colours import channels

# The first pattern that fits holds, so "dry grass" comes before "grass". Later colours are for further such classes.
_SUITED = {
    r"shade|shadows?|schatten|sombra|ombre": "#222222 #555566",
    r"char|charcoal|ash|burn(t|ed)?|coal": "#3b2f2f #776666",
    r"clouds?": "#f2f2f2 #d8d8e8",
    r"snow|ice|glaciers?|firn|schnee|neige|nieve": "#b8ecf5 #7fc8dd",
    r"npv|non ?(photosynthetic|green)|dry|dead|senesce(nt|d)|litter|residues?|straw|stubble": "#e6cf6e #b8a038",
    r"roofs?|roofing|rooftops?|buildings?|tiles?|bricks?|dach|toits?|tejados?": "#e8603c #f7b19c #882211",
    r"pave(d|ments?)|paving|roads?|streets?(?! trees?)|asphalt|concrete|bitumen|parking|sidewalks?": (
        "#888888 #4d4d4d #c4c4c4"
    ),
    r"impervious|urban(?! (trees?|veg\w*|green|forest|grass))|built|sealed|artificial|settlements?|versiegelt": (
        "#e8603c #f7b19c"
    ),
    r"wetlands?|marsh|reeds?|mangroves?|swamp|algae|seagrass": "#44aa99 #227766",
    r"water|lakes?|rivers?|sea|ocean|ponds?|pools?|wasser|eau|[aá]gua|acqua": "#2166c4 #77aadd #113377",
    r"trees?|forests?|wood(s|y|land)|canopy|conifer(s|ous)?|deciduous|evergreen|broadleaf|pines?|oaks?|spruce|wald|"
    r"b[aä]ume?|arbres?|for[eê]t|bosque": "#14662e #3f9960 #0a3d1f",
    r"shrubs?|shrubland|scrub|bush(es)?|chaparral|heath": "#8a9a2b #5c6b1a",
    r"grass(es|land)?|lawns?|meadows?|pastures?|turf|herb(s|aceous)?|low veg\w*|crops?|cropland|gras|herbe": (
        "#9bd45a #c9e89a #6aa832"
    ),
    r"veg|vegetation|vegetated|v[eé]g[eé]tation|vegetaci[oó]n|gv|pv|plants?|leaf|leaves|photosynthetic|green$": (
        "#1b7837 #9bd45a #3f9960"
    ),
    r"sand|beach|dunes?": "#ecd9a0 #cdb36b",
    r"soils?|bare|bs|dirt|earth|ground|substrate|mud|boden|sol|suelo|solo": "#a9743b #d9ae78 #6e4720",
    r"rocks?|stones?|gravel|bedrock|basalt|granite": "#8c7f91 #5d5263",
    r"metal|zinc|steel": "#8fa3b8 #5a6f87",
}
# Okabe and Ito's scheme, and then Paul Tol's muted one.
_SAFE = "#e69f00 #56b4e9 #009e73 #f0e442 #0072b2 #d55e00 #cc79a7 #332288 #882255 #999933 #117733 #aa4499 #ddcc77"
_LEAST_DISTANCE = 55


def class_colours(classes: Sequence[str], given: Mapping[str, str] | None = None) -> tuple[str, ...]:
    """As #rrggbb. Those that are not ``given`` keep clear of the others, and do not depend on their order if suited."""
    chosen = {name: given[name] for name in classes if given and name in given}

    def choose(name: str, candidates: Sequence[str], distance: float) -> None:
        for colour in candidates:
            if name not in chosen and all(
                math.dist(channels(colour), channels(it)) > distance for it in chosen.values()
            ):
                chosen[name] = colour

    for name in sorted(classes, key=lambda name: (len(name), name)):
        choose(name, _suited(name), _LEAST_DISTANCE / 2)
    further = _further()
    for name in classes:
        choose(name, _SAFE.split(), _LEAST_DISTANCE)
        choose(name, _SAFE.split(), 0)
        while name not in chosen:
            choose(name, [next(further)], 0)
    return tuple(chosen[name] for name in classes)


def _suited(name: str) -> list[str]:
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))
    return next((colours.split() for pattern, colours in _SUITED.items() if re.search(rf"\b({pattern})\b", words)), [])


def _further() -> Iterator[str]:
    """Hues a golden angle apart, at three lightnesses."""
    for step in count():
        parts = colorsys.hls_to_rgb(step * 0.381966 % 1, (0.35, 0.55, 0.75)[step % 3], 0.6)
        yield "#" + bytes(round(255 * part) for part in parts).hex()


def ramp_to(colour: str) -> tuple[str, str]:
    """The ends of the ramp for one class's share: from white, or from dark grey for a colour that is nearly white."""
    return "#444444" if sum(channels(colour)) > 640 else "#ffffff", colour


def for_lines(colour: str) -> str:
    """Darkened, if a thin line of it would not show on white."""
    parts = channels(colour)
    return f"#{bytes(round(0.7 * part) for part in parts).hex()}" if sum(parts) > 560 else colour
