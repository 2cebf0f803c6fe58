"""What the name of a band says: which band of a sensor it is, or that it is no reflectance at all."""

from __future__ import annotations

import re
from collections.abc import Sequence

from . import flags
from .flags import Sign

_COLOURS = {
    "COASTAL": r"(?:coastal(?: ?aerosol| ?blue)?|ultra ?blue|aerosols?)",
    "BLUE": "blue",
    "GREEN1": r"green ?(?:i|1)",
    "GREEN": r"green(?: ?(?:ii|2))?",
    "YELLOW": "yellow",
    **{f"REDEDGE{n}": rf"(?:(?:vegetation )?red ?edge|v?re) ?{n}" for n in range(1, 5)},
    "REDEDGE": r"(?:red ?edge|re|reg)",
    "RED": "red",
    "NIR2": r"(?:nir ?(?:08|2|narrow)|narrow ?nir)",
    "VAPOUR": r"(?:nir ?09|(?:water ?)?vapou?r)",
    "NIR": r"(?:nir(?: ?1| ?broad)?|broad ?nir|near ?(?:infra ?red|ir))",
    "SWIR1": r"(?:swir|short ?wave infra ?red) ?(?:1|16|1 6)",
    "SWIR2": r"(?:swir|short ?wave infra ?red) ?(?:2|22|2 2)",
}
_PADDING = r"(?:sr|toa|boa|band|refl|reflectance|surface|mean|median|\d+ ?(?:nm|m)|\d{3,4})"
_PREFIX = r"(?!(?:std|sd|var|unc|err|count|coastal|ultra|narrow|deep|dark|light|far)\w* )[a-z][a-z\d]{0,10}"
"""A product may put any one word of its own before a colour, such as nbart."""
_COLOUR = {
    label: re.compile(rf"(?:{_PREFIX} )?(?:{_PADDING} )*{name}(?: {_PADDING})*") for label, name in _COLOURS.items()
}
# A plain "Band 4" is what many programs call the fourth band of anything.
_CODE = re.compile(r"(?<![a-z0-9])(?:b|(?:(?<=sr )|(?<=toa )|(?<=reflectance ))band)0?(8a|1[0-2]|[1-9])(?![a-z0-9])")
_NO_REFLECTANCE = re.compile(
    r"alpha|.*mask|.*quality.*|udm ?\d?|qai|state(?: ?qa)?|scl|aot|wvp|cld|snw|cl[mp]|bqa|qa ?\d*"
    r"|(?:qa|qc|msk|tci|st) .*|scene classification.*|clouds?|.* (?:qa|qc)(?: .*)?"
    r"|sr atmos opacity|thermal.*|lwir.*|tirs? ?\d*|pan(?:chro(?:matic)?)?|cirrus|[sv][za]a|(?:nd[a-z]{2}|evi|savi|nbr)"
    r"|(?:sur refl )?state \d+k?m(?: \d)?|(?:sun|solar|sensor|view) ?(?:zenith|azimuth).*"
)
_SIGNS = {
    r"scl|scene classification.*": flags.SCL,
    r"qa pixel": flags.QA_PIXEL,
    r"qa ?60": flags.QA60,
    r"pixel qa": flags.PIXEL_QA,
    r"qai": flags.QAI,
    r"(?:\w+ )?c?fmask": flags.FMASK,
    r"(?:sur refl )?state(?: \d+k?m(?: \d)?| ?qa)?": flags.MODIS_STATE,
    r"cld|msk cldprb": flags.CLOUD_CHANCE,
    r"clm|msk classi opaque": flags.any_value(flags.CLOUD),
    r"msk classi cirrus": flags.any_value(flags.CIRRUS),
    r"alpha|data ?mask": flags.ALPHA,
}


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name[-300:].lower()))


def label_of(name: str) -> str:
    """One spelling for all: ``B4`` for B04, SR_B4 or sur_refl_b04, and ``NIR`` or ``REDEDGE``. Else empty."""
    words = _words(name)
    if re.search(r"(?:^| )(?:st|msk|qa|qc) ", words):
        return ""
    if len(codes := set(_CODE.findall(words))) == 1:
        return f"B{codes.pop().upper()}"
    words = re.sub(r"^band ?\d\d? ", "", words)
    return next((label for label, pattern in _COLOUR.items() if pattern.fullmatch(words)), "")


def labels_of(names: Sequence[str]) -> list[str]:
    """Return each band's label. Beside a broad near infrared, a plain one is the narrow."""
    has_broad = any(label_of(name) == "NIR" and "broad" in name.lower() for name in names)
    return [
        "NIR2" if has_broad and label_of(it) == "NIR" and "broad" not in it.lower() else label_of(it) for it in names
    ]


def codes_in(file: str, count: int) -> tuple[str, ...]:
    """The bands that a name such as stack_B2_B3_B4_B8.tif lists, if it lists ``count``."""
    codes = _CODE.findall(_words(file))
    return tuple(f"B{code.upper()}" for code in codes) if len(codes) == count else ("",) * count


def _subject(name: str) -> str:
    """GDAL describes a Sentinel-2 band after a comma, and a reducer of Earth Engine adds its own name."""
    return re.sub(r" (?:\d\dm|median|mean|mode|first)$", "", _words(name.partition(",")[0]))


def is_no_reflectance(name: str) -> bool:
    """Whether it names flags, aerosol, temperature, angles, an index or an alpha band."""
    return bool(_NO_REFLECTANCE.fullmatch(_subject(name)))


def signs_of(name: str) -> tuple[Sign, ...]:
    """How to read a band of flags with that name; none for any other band."""
    return next((signs for pattern, signs in _SIGNS.items() if re.fullmatch(pattern, _subject(name))), ())


_COLOUR_IN_FILE = r"coastal|blue|green|red[ _-]?edge[1-4]?|red|nir(?:0[89])?|swir(?:16|22|[12])"
_IN_FILE = re.compile(
    r"(?<![a-z0-9])(?:(?:s[rt]_|sur_refl_)?b(?:0?8a|\d\d?)|(?:sr|toa)_band\d\d?|nadir_reflectance_band\d|"
    rf"{_COLOUR_IN_FILE}|scl|qa_pixel|pixel_qa|qa60|c?fmask|(?:sur_refl_)?state_\d+k?m|[sv][za]a|aot|wvp)(?:_[126]0m)?(?![a-z0-9])",
    re.I,
)


def split_file_name(name: str) -> tuple[str, str, str]:
    """What comes before the name of a band in that of a file, that name, and what follows. All empty if it has none."""
    found = list(_IN_FILE.finditer(name))
    return (name[: found[-1].start()], found[-1][0], name[found[-1].end() :]) if found else ("", "", "")
