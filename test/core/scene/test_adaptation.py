"""Adapting a library from elsewhere."""

import numpy as np

from cda_unmixing.core.arrays import Block
from cda_unmixing.core.bands import Bands
from cda_unmixing.core.scene.adaptation import adapt_library
from cda_unmixing.core.spectra.library import Library
from support import CLASSES, spectra


def test_only_classes_with_pure_pixels_move_and_they_keep_their_spread(log):
    random, m = np.random.default_rng(0), spectra()
    truth = random.dirichlet(np.full(3, 0.3), 3000)
    pixels = truth[truth[:, 2] < 0.5][:1600] @ m + random.normal(0, 0.002, (1600, 48))
    foreign = np.repeat(m * np.linspace(1.15, 1.25, 48), 2, axis=0) + random.normal(0, 0.002, (6, 48))
    labels = tuple(np.repeat(CLASSES, 2))
    library = Library("field.csv", foreign, labels, labels, Bands(48))
    adapted = adapt_library(library, Block(np.ones((40, 40), bool), pixels), log.feedback)
    np.testing.assert_allclose(adapted.class_means()[:2], m[:2], atol=0.01)
    np.testing.assert_array_equal(adapted.spectra[4:], foreign[4:])
    np.testing.assert_allclose(adapted.deviations(), library.deviations(), atol=1e-12)
    assert "clearly theirs: roof." in log.text
