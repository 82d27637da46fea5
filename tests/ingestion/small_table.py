"""A small table, and how to write and read it."""

import numpy as np

import fibremap

POINTS = np.array([[1.5, 2.25, 3.0], [1234.5, -0.5, 6.125], [7.0, 8.0, 9.75]])


def rows(pattern, points=POINTS):
    return "".join(pattern.format(*row, i=i + 1) + "\n" for i, row in enumerate(points))


def read(tmp_path, content, **options):
    path = tmp_path / "fibres [1].csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return fibremap.read(path, **options)
