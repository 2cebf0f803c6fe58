"""Comparing a map with a reference whose classes have other names, or are finer or coarser."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..feedback import Feedback
from ..spectra.class_groups import Groups, as_text, parse_groups
from ..spectra.library import listed
from .covers import plain


class Matching(NamedTuple):
    """The ``classes`` that are compared, and the one that each name of the map or of the reference goes to."""

    classes: tuple[str, ...]
    aliases: Mapping[str, str]
    sums: Array
    """(R, C): it takes the map's shares to those of the classes."""

    @classmethod
    def of(cls, groups: Groups, mapped: Sequence[str], others: Sequence[str], source: str) -> Matching:
        """Read ``groups`` whose members may be among the ``mapped`` classes, or the ``others`` of the reference."""
        spelled, text = {plain(name): name for name in (*others, *mapped) if name}, as_text(groups)
        known = [*mapped, *(name for name in spelled.values() if name not in mapped)]
        parsed = parse_groups(text, known, source) if text.strip() else {}
        aliases = {member: spelled.get(plain(name), name) for name, own in parsed.items() for member in own}
        targets = [aliases.get(name, name) for name in mapped]
        classes = tuple(dict.fromkeys(targets))
        return cls(classes, aliases, np.array([[target == name for name in classes] for target in targets], float))

    def bands_for(self, classes: Sequence[str]) -> tuple[Array, Array]:
        """Return the map's bands that some of the classes need, and the matrix that adds them up."""
        sums = self.sums[:, list(map(self.classes.index, classes))]
        return np.flatnonzero(sums.any(1)), sums[sums.any(1)]

    def shared_with(self, names: Sequence[str], source: str, feedback: Feedback) -> tuple[list[str], Array, Array]:
        """Return the classes that a reference with bands of these ``names`` has too, its bands for them, and sums."""
        aliases = {plain(name): own for name, own in (*zip(self.classes, self.classes), *self.aliases.items())}
        targets = [aliases.get(plain(name)) for name in names]
        if not (shared := [name for name in self.classes if name in targets]):
            raise InputError(f"No band of {source} is matched with a class of the map: {listed(self.classes)}.")
        if len(shared) < len(self.classes) or not set(targets) <= set(shared):
            feedback.warn(f"Only the classes that both rasters have are compared: {listed(shared)}.")
        sums = np.array([[target == name for name in shared] for target in targets], float)
        return shared, np.flatnonzero(sums.any(1)), sums[sums.any(1)]
