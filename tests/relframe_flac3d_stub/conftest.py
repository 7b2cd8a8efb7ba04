import math
import tomllib
from pathlib import Path

import jinja2
import meshio
import numpy as np
import pytest

from relframe_flac3d_stub.session import Session


@pytest.fixture
def printed():
    return []


@pytest.fixture
def on_mesh(tmp_path, printed):
    """A session on the structured mesh with corners x[i, j], z[i, j], as meshio writes it."""

    def start(x, z, thickness=1.0):
        ids = np.arange(x.size).reshape(x.shape)
        quads = np.stack([ids[:-1, :-1], ids[1:, :-1], ids[1:, 1:], ids[:-1, 1:]], -1).reshape(
            -1, 4
        )
        sides = [
            np.column_stack([x.ravel(), np.full(x.size, y), z.ravel()]) for y in (0, thickness)
        ]
        mesh = meshio.Mesh(np.vstack(sides), [("hexahedron", np.hstack([quads, quads + x.size]))])
        mesh.write(tmp_path / "mesh.f3grid")
        session = Session(tmp_path, printed.append)
        session.run("model new\nmodel large-strain off\nzone import 'mesh.f3grid'")
        return session

    return start


@pytest.fixture
def block(on_mesh):
    """A session on a rectangle of zones one metre square."""

    def start(width, height, thickness=1.0):
        x, z = np.meshgrid(np.arange(width + 1.0), np.arange(height + 1.0), indexing="ij")
        return on_mesh(x, z, thickness)

    return start


@pytest.fixture(scope="session")
def tunnel_folder():
    return Path(__file__).parents[2] / "examples" / "tunnel"


@pytest.fixture(scope="session")
def tunnel_text(tunnel_folder):
    """The example's data file at the mean inputs, apart from those given."""
    inputs = tomllib.loads((tunnel_folder / "study.toml").read_text())["inputs"]
    means = {name: definition["mean"] for name, definition in inputs.items()}
    template = jinja2.Template(
        (tunnel_folder / "tunnel.dat").read_text(), undefined=jinja2.StrictUndefined
    )
    return lambda **values: template.render(means | values, degrees=math.degrees, atan=math.atan)
