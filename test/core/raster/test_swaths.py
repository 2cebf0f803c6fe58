"""The lookup table of a swath, against SciPy's nearest neighbours."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from cda_unmixing.core.raster.products.arrays import _nearest


@pytest.mark.parametrize("seed", range(5))
def test_each_cell_within_a_swath_takes_the_nearest_pixel(seed):
    random, (rows, columns) = np.random.default_rng(seed), np.indices((40, 30))
    turn, stretch = random.uniform(0, 1.2), columns * (1 + columns / 25)
    down, across = 70 + rows * np.cos(turn) - stretch * np.sin(turn), 3 + rows * np.sin(turn) + stretch * np.cos(turn)
    lookup = _nearest(down, across, (120, 120))
    distances, index = cKDTree(np.c_[down.ravel(), across.ravel()]).query(np.indices((120, 120)).transpose(1, 2, 0))
    is_inner = (index // 30 % 39 > 0) & (index % 30 % 29 > 0)
    np.testing.assert_array_equal((30 * lookup[0] + lookup[1])[is_inner], index[is_inner])
    assert (lookup[:, distances > 3] == -1).all()
