"""Writes slope.f3grid: a slope 10 m high at 45 degrees, on 3 m of the same soil, in 200 zones.

x is across the slope, y along it and z up. The toe is at (2, 3) and the crest at (12, 13), as in
Dawson, Roth and Drescher (1999), Geotechnique 49(6). Zones are numbered up each column in turn.
"""

from pathlib import Path

import numpy as np

WIDTH, BASE, HEIGHT, TOE = 20, 3.0, 10.0, 2.0
COLUMNS, LAYERS = 20, 10


def gridpoints():
    """x and z, by column and layer."""
    x = np.linspace(0, WIDTH, COLUMNS + 1)
    surface = BASE + np.clip(x - TOE, 0, HEIGHT)
    return np.outer(x, np.ones(LAYERS + 1)), np.outer(surface, np.linspace(0, 1, LAYERS + 1))


def grid_text():
    x, z = gridpoints()
    ids = 1 + np.arange(2 * x.size).reshape(2, *x.shape)
    lines = ["* Written by make_mesh.py", "* GRIDPOINTS"]
    for (y, column, layer), number in np.ndenumerate(ids):
        lines.append(f"G {number} {x[column, layer]:.4f} {y:.4f} {z[column, layer]:.4f}")

    corners = ["000", "100", "010", "001", "110", "011", "101", "111"]  # FLAC3D's order
    lines.append("* ZONES")
    for number, (column, layer) in enumerate(np.ndindex(COLUMNS, LAYERS), 1):
        brick = [ids[int(y), column + int(across), layer + int(up)] for across, y, up in corners]
        lines.append(f"Z B8 {number} " + " ".join(map(str, brick)))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("slope.f3grid").write_text(grid_text(), newline="\n")
