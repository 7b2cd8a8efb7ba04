"""Writes tunnel.f3grid: the right half of a tunnel 10 m wide and 8 m high, in 176 zones.

x is across the tunnel, y along it and z up, with the origin half way up its centre line. The
slice is 2 m thick, the spacing of the rows of bolts. Zones are about 1 m at the wall and grow
towards the boundaries, 50 m away. The opening itself is not meshed.
"""

from pathlib import Path

import numpy as np

HALF_WIDTH, FLOOR, SPRINGLINE, CROWN = 5.0, -4.0, 1.0, 4.0
EXTENT, THICKNESS = 50.0, 2.0
FLOOR_ZONES, WALL_ZONES, ARCH_ZONES = 5, 5, 6
RINGS, GROWTH = 11, 1.28


def line(start, end, parts):
    return np.linspace(start, end, parts, endpoint=False)


def outline():
    """Points on the tunnel's surface, from the middle of the floor to the crown."""
    rise = CROWN - SPRINGLINE
    radius = (HALF_WIDTH**2 + rise**2) / (2 * rise)
    angles = np.linspace(np.arcsin(HALF_WIDTH / radius), 0, ARCH_ZONES + 1)
    arch = np.column_stack([radius * np.sin(angles), CROWN - radius * (1 - np.cos(angles))])
    floor = line((0, FLOOR), (HALF_WIDTH, FLOOR), FLOOR_ZONES)
    wall = line((HALF_WIDTH, FLOOR), (HALF_WIDTH, SPRINGLINE), WALL_ZONES)
    return np.vstack([floor, wall, arch])


def boundary():
    """As many points on the model's bottom, side and top."""
    bottom = line((0, -EXTENT), (EXTENT, -EXTENT), FLOOR_ZONES)
    side = line((EXTENT, -EXTENT), (EXTENT, EXTENT), WALL_ZONES + 2)
    top = np.linspace((EXTENT, EXTENT), (0, EXTENT), ARCH_ZONES - 1)
    return np.vstack([bottom, side, top])


def grid_text():
    fractions = (GROWTH ** np.arange(RINGS + 1) - 1) / (GROWTH**RINGS - 1)
    points = outline() + fractions[:, None, None] * (boundary() - outline())
    sectors = points.shape[1] - 1
    ids = 1 + np.arange(2 * (RINGS + 1) * (sectors + 1)).reshape(2, RINGS + 1, sectors + 1)

    lines = ["* Written by make_mesh.py", "* GRIDPOINTS"]
    for (side, ring, ray), number in np.ndenumerate(ids):
        x, z = points[ring, ray]
        lines.append(f"G {number} {x:.6f} {side * THICKNESS:.6f} {z:.6f}")

    # FLAC3D's corner order, on right-handed axes: outwards, along y, and around the tunnel.
    corners = ["000", "100", "010", "001", "110", "011", "101", "111"]
    lines.append("* ZONES")
    for number, (ring, ray) in enumerate(np.ndindex(RINGS, sectors), 1):
        brick = [ids[int(y), ring + int(out), ray + int(around)] for out, y, around in corners]
        lines.append(f"Z B8 {number} " + " ".join(map(str, brick)))

    lines.append("* FACES")
    lined = range(FLOOR_ZONES, sectors)
    for number, ray in enumerate(lined, 1):
        face = [ids[0, 0, ray], ids[0, 0, ray + 1], ids[1, 0, ray + 1], ids[1, 0, ray]]
        lines.append(f"F Q4 {number} " + " ".join(map(str, face)))
    lines += ["* FACE GROUPS", 'FGROUP "lined" SLOT 1']
    lines.append(" " + " ".join(str(number + 1) for number in range(len(lined))))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("tunnel.f3grid").write_text(grid_text(), newline="\n")
