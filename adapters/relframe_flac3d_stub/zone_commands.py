"""The `zone ...` commands that edit a model. Each returns a line to tell the user."""

from collections.abc import Callable

import numpy as np

from .errors import CommandError
from .grid import Array
from .model import MATERIALS, PROPERTIES, STRESSES, Model
from .ranges import select_faces, select_gridpoints, select_zones
from .words import Words

_AXES = {"": [0, 1], "-x": [0], "-y": [], "-z": [1]}  # y cannot move in plane strain


def _cmodel(model: Model, words: Words) -> str:
    words.keyword("assign")
    name = words.keyword(*MATERIALS)
    zones = select_zones(words, model.grid, model.groups)
    model.assign(MATERIALS.index(name), zones)
    return f"Model {name} assigned to {zones.sum()} zones."


def _property(model: Model, words: Words) -> str:
    values: list[tuple[str, float]] = []
    while words.before_range() or not values:
        values.append((words.keyword(*PROPERTIES), words.number()))
    zones = select_zones(words, model.grid, model.groups)
    for name, value in values:
        model.set_property(name, value, np.flatnonzero(zones))
    return f"Properties set in {zones.sum()} zones."


def _group(model: Model, words: Words) -> str:
    name = words.string().lower()
    zones = select_zones(words, model.grid, model.groups)
    model.groups[name] = model.groups.get(name, False) | zones
    return f"Group {name} assigned to {zones.sum()} zones."


def _field(model: Model, words: Words, places: Array) -> Array:
    """Read `value [gradient (gx,gy,gz) [origin (x,y,z)]]`, and evaluate it at `places`."""
    value = words.number()
    gradient = np.array(words.vector() if words.accept("gradient") else [0.0, 0.0, 0.0])
    origin = np.array(words.vector() if words.accept("origin") else [0.0, 0.0, 0.0])
    return value + places @ gradient[::2] + model.grid.middle * gradient[1] - origin @ gradient


def _initialize(model: Model, words: Words) -> str:
    name = words.keyword(*(f"stress-{component}" for component in STRESSES))
    values = _field(model, words, model.grid.centroids)
    zones = select_zones(words, model.grid, model.groups) & model.solid
    if not zones.any():
        raise CommandError("No zone in the range has a constitutive model to hold a stress.")
    model.set_stress(name[-2:], values, zones)
    return f"{name} initialized in {zones.sum()} zones."


def initialize_stresses(model: Model, words: Words, gravity: Array) -> str:
    """Stresses from the weight of the ground above."""
    if gravity[0] != 0 or gravity[1] >= 0:
        raise CommandError("First set a gravity that points down z, with model gravity.")
    overburden = words.number() if words.accept("overburden") else 0.0
    words.keyword("ratio")
    ratio_x = words.number()
    ratio_y = words.number() if words.at_number() else ratio_x
    overburden = words.number() if words.accept("overburden") else overburden
    zones = select_zones(words, model.grid, model.groups)
    vertical = overburden + gravity[1] * model.mass_above()
    for component, ratio in zip(STRESSES, (ratio_x, ratio_y, 1.0, 0.0), strict=True):
        model.set_stress(component, ratio * vertical, zones)
    return f"Stresses initialized in {zones.sum()} zones."


def _gridpoint(model: Model, words: Words) -> str:
    action = words.keyword("fix", "free", "initialize")
    quantities = ("velocity", "displacement") if action == "initialize" else ("velocity",)
    name = words.keyword(*(quantity + axis for quantity in quantities for axis in _AXES))
    quantity, hyphen, axis = name.partition("-")
    value: float | list[float] | None = None
    if action == "initialize" or (action == "fix" and words.at_number()):
        value = words.number() if axis else words.vector()[::2]
    gridpoints = np.flatnonzero(select_gridpoints(words, model.grid, model.groups))
    freedoms = 2 * gridpoints[:, None] + np.array(_AXES[hyphen + axis], dtype=int)
    if action != "initialize":
        model.fixed[freedoms] = action == "fix"
    if value is not None:
        (model.velocity if quantity == "velocity" else model.displacement)[freedoms] = value
    return f"{action} {name}: {2 * len(gridpoints)} gridpoints."


def _face(model: Model, words: Words) -> str:
    words.keyword("apply")
    words.keyword("stress-normal")
    values = _field(model, words, model.grid.edge_middles)
    faces = select_faces(words, model.grid, model.groups, model.solid)
    model.face_stress[faces] = values[faces]
    return f"Normal stress applied to {faces.sum()} faces."


ZONE_COMMANDS: dict[str, Callable[[Model, Words], str]] = {
    "cmodel": _cmodel,
    "face": _face,
    "gridpoint": _gridpoint,
    "group": _group,
    "initialize": _initialize,
    "property": _property,
}
