"""A small labelled volume, with its centres from scikit-image."""

import numpy as np
from scipy import ndimage
from skimage import measure

SIZE = np.array([0.01, 0.02, 0.05])


def blobs(seed=0):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(24, 30, 40)), 1.2)


LABELS = measure.label(blobs() > 0.17).astype(np.uint16)
CENTRES = np.array([region.centroid[::-1] for region in measure.regionprops(LABELS)])


def same_points(found, expected):
    order = [np.lexsort(points.round(7).T) for points in (found, expected)]
    np.testing.assert_allclose(found[order[0]], expected[order[1]], atol=1e-9)
