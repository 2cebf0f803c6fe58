"""The colours stay apart under Machado, Oliveira and Fernandes's (2009) simulation of full colour blindness."""

from itertools import combinations

import numpy as np
import pytest

from cda_unmixing.core.writing import colours

EYES = {
    "protan": [[0.152286, 1.052583, -0.204868], [0.114503, 0.786281, 0.099216], [-0.003882, -0.048116, 1.051998]],
    "deutan": [[0.367322, 0.860646, -0.227968], [0.280085, 0.672501, 0.047413], [-0.011820, 0.042940, 0.968881]],
    "tritan": [[1.255528, -0.076749, -0.178779], [-0.078411, 0.930809, 0.147602], [0.004733, 0.691367, 0.303900]],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def seen(colour, eye):
    """In CIELAB."""
    rgb = np.array(colours.channels(colour)) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = TO_XYZ @ (EYES[eye] @ linear).clip(0, 1) / TO_XYZ.sum(1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 4 / 29)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("eye", EYES)
def test_colours_that_stand_side_by_side_are_far_apart(eye):
    plots = [colours.BLACK, *(colour for _, colour in colours.KINDS.values())]
    for palette in (plots, ["#ff0000", "#00ff00", "#0000ff"]):
        assert min(np.linalg.norm(seen(one, eye) - seen(other, eye)) for one, other in combinations(palette, 2)) > 25
    assert (np.diff([seen(colour, eye)[0] for colour in colours.VIRIDIS]) > 3).all()
