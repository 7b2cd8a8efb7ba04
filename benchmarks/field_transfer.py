"""What it costs to give a field's values to the zones, in relframe and in the stub's FISH.

python benchmarks/field_transfer.py [--zones 200000]
"""

import argparse
import tempfile
import time
from pathlib import Path

import meshio
import numpy as np

from relframe_adapters.flac3d_fields import ZoneValues
from relframe_flac3d_stub.session import Session

LAYERS = 100


def write_mesh(path: Path, columns: int) -> None:
    x, z = np.meshgrid(np.arange(columns + 1.0), np.arange(LAYERS + 1.0), indexing="ij")
    ids = np.arange(x.size).reshape(x.shape)
    quads = np.stack([ids[:-1, :-1], ids[1:, :-1], ids[1:, 1:], ids[:-1, 1:]], -1).reshape(-1, 4)
    sides = [np.column_stack([x.ravel(), np.full(x.size, y), z.ravel()]) for y in (0, 1)]
    meshio.Mesh(np.vstack(sides), [("hexahedron", np.hstack([quads, quads + x.size]))]).write(path)


def measure(zones: int, folder: Path) -> str:
    write_mesh(folder / "mesh.f3grid", zones // LAYERS)
    x, z = np.divmod(np.arange(zones // LAYERS * LAYERS), LAYERS)
    cohesion = np.random.default_rng(1).lognormal(10, 0.3, len(x))
    inputs = {"x": x + 0.5, "z": z + 0.5, "c": cohesion}
    field = ZoneValues("soil", {"properties": {"cohesion": "c"}, "position": {"x": "x", "z": "z"}})
    printed: list[str] = []
    session = Session(folder, printed.append)
    session.run("zone import 'mesh.f3grid'\nzone cmodel assign mohr-coulomb")

    began = time.process_time()
    field.write(inputs, folder)
    written = time.process_time()
    session.call(field.loader_name)
    taken = time.process_time()
    field.check_report(inputs, printed[-1].split()[2:5])
    return f"{len(x):9,} zones: written in {written - began:.2f} s, read in {taken - written:.1f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--zones", type=int, default=200_000)
    most = parser.parse_args().zones
    for zones in (most // 10, most):
        with tempfile.TemporaryDirectory() as folder:
            print(measure(zones, Path(folder)))


if __name__ == "__main__":
    main()
