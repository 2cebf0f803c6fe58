"""Reading groups of classes that a user has typed, such as ``impervious = roof + paved; green = tree + grass``."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Union

from ..errors import InputError
from .library import listed

Groups = Union[str, Mapping[str, Sequence[str]]]

_EXAMPLE = "Write groups like this: impervious = roof + paved; green = tree + grass"
_QUOTED = r"""\s*(?:"((?:[^"]|"")*)"|[“„]([^“”]*)[”“]|['‘]([^'’]*)['’](?=\s*(?:[+,;=\n]|$)))"""
_GAP = r"[^\S\n]*"


def folded(name: str) -> str:
    """Normalise a class name, so that case, spacing, underscores and Unicode form make no difference."""
    return " ".join(unicodedata.normalize("NFC", name).replace("_", " ").casefold().split())


def as_text(groups: Groups) -> str:
    if isinstance(groups, str):
        return groups
    return "; ".join(f"{_quoted(name)} = {' + '.join(map(_quoted, own))}" for name, own in groups.items())


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def parse_groups(text: str, known: Sequence[str], source: str) -> dict[str, list[str]]:
    """Return the members of each group, from among the ``known`` classes of the ``source``."""
    groups: dict[str, list[str]] = {}
    rest = text.replace("\r", "\n")
    while rest := re.sub(r"^[\s;\ufeff]+", "", rest):
        name, after = _unquoted(rest) or (re.split("[=;\n]", rest)[0], rest[len(re.split("[=;\n]", rest)[0]) :])
        name, after = " ".join(name.split()), after.lstrip()
        if not (name and after.startswith("=")):
            raise InputError(f"Cannot read '{rest[:60]}' in the groups: it needs a name and then =. {_EXAMPLE}.")
        if folded(name) in map(folded, groups):
            raise InputError(f"Two groups are called {name}. Join them, or rename one.")
        groups[name], rest = [], after
        while rest[:1] in ("+", ",") or (rest[:1] == "=" and not groups[name]):
            member, rest = _member(rest[1:].lstrip(), known, source)
            if any(member in members for members in groups.values()):
                raise InputError(f"{member} is in the groups twice, and would be counted so. Remove one.")
            groups[name].append(member)
    if not groups:
        raise InputError(f"No group was given. {_EXAMPLE}. The classes of {source} are: {listed(known)}.")
    return groups


def _unquoted(text: str) -> tuple[str, str] | None:
    """Return the name between the quotes that the text starts with, and what follows."""
    found = re.match(_QUOTED, text)
    return ((found[1] or "").replace('""', '"') or found[2] or found[3] or "", text[found.end() :]) if found else None


def _member(text: str, known: Sequence[str], source: str) -> tuple[str, str]:
    """Return the class that the text starts with, and what follows. The longest fits, as a name may hold a +."""
    reach = 2 * max(map(len, known)) + 80
    ends = [found.start() for found in re.finditer(r"[+,;\n]|$", text) if found.start() <= reach]
    readings = [*filter(None, [_unquoted(text)]), *((text[:end].strip(), text[end:]) for end in reversed(ends))]
    for name, rest in readings:
        if len(alike := [name] if name in known else [own for own in known if folded(own) == folded(name)]) == 1:
            return alike[0], re.sub(f"^{_GAP}", "", rest)
    unknown = readings[0 if _unquoted(text) else -1][0] if readings else text[:60]
    raise InputError(f"{source} has no class called '{unknown}'. Choose from: {listed(known, 40)}. {_EXAMPLE}.")
