"""Heave in front of a sheet pile wall, by finite volumes and Terzaghi's prism. Lengths are in m."""

import numpy as np
from scipy.sparse import diags
from scipy.sparse.linalg import spsolve

EMBEDMENT, SILT, DEPTH, WIDTH = 6, 3, 12, 24  # The silty sand lies on top of the clean sand.
WATER = 9.81


def heads(x):
    """In front of the wall, by rows from the top. Below its toe, half of the head is lost."""
    size = x["cell_size"]
    rows, columns = round(DEPTH / size), round(WIDTH / size)
    depths = (np.arange(rows) + 0.5) * size
    vertical = np.where(depths < SILT, x["silt_over_sand"], 1.0)
    across = np.repeat(vertical * x["anisotropy"], columns)
    below_the_toe = np.outer(depths > EMBEDMENT, np.arange(columns) == 0).ravel() * 2 * across
    across[columns - 1 :: columns] = 0
    down = np.repeat(2 / (1 / vertical[1:] + 1 / vertical[:-1]), columns)
    links = diags([across[:-1], down], [1, columns], shape=(rows * columns,) * 2)
    links = links + links.T
    ends = below_the_toe + 2 * vertical[0] * (np.arange(rows * columns) < columns)
    matrix = diags(np.ravel(links.sum(axis=1)) + ends) - links
    return spsolve(matrix.tocsc(), below_the_toe * x["head"] / 2).reshape(rows, columns)


def heave(x):
    toe = round(EMBEDMENT / x["cell_size"])
    uplift = WATER * heads(x)[toe - 1 : toe + 1, : toe // 2].mean()
    return {"fos": (x["weight"] - WATER) * EMBEDMENT / uplift}
