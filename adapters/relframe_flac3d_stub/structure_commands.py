"""The `structure ...` commands: shells and liners as lining, cables and piles as bolts."""

import numpy as np

from .errors import CommandError
from .model import Model
from .ranges import select, select_faces
from .words import Words

_LINING = ("young", "poisson", "thickness")
_BOLT = ("young", "cross-sectional-area", "yield-tension", "yield-compression")
_USED = {
    "shell": _LINING,
    "liner": _LINING,
    "cable": _BOLT,
    "pile": (*_BOLT, "tensile-failure-strain"),
}

# FLAC3D needs these. Here supports are weightless and perfectly bonded, and bolts do not bend.
_COUPLING = ("stiffness-normal", "stiffness-shear", "cohesion-shear", "friction-shear")
_UNUSED = {
    "shell": (),
    "liner": tuple(f"coupling-{name}" for name in (*_COUPLING, "yield-normal")),
    "cable": ("grout-stiffness", "grout-cohesion", "grout-friction", "grout-perimeter"),
    "pile": (
        *("poisson", "moi-y", "moi-z", "moi-polar", "torsion-constant", "perimeter"),
        *(f"coupling-{name}" for name in (*_COUPLING, "cohesion-normal", "friction-normal")),
    ),
}
_MOST_SEGMENTS = 10_000


def structure(model: Model, words: Words) -> str:
    """Carry out the command, and return a line to tell the user."""
    kind = words.keyword(*_USED, "node")
    if kind == "node":
        return _fix_nodes(model, words)
    is_lining = _USED[kind] is _LINING
    action = words.keyword("create", "property", *["cmodel"] * (kind != "cable"))
    if action == "property":
        return _property(model, words, kind)
    if action == "create":
        return (_create_lining if is_lining else _create_bolt)(model, words, kind)
    words.keyword("assign")
    words.keyword("elastic")
    words.finish()
    return f"The {kind} elements are elastic."


def _create_lining(model: Model, words: Words, kind: str) -> str:
    words.keyword("by-zone-face")
    number = words.count(1) if words.accept("id") else model.supports.next_number()
    faces = select_faces(words, model.grid, model.groups, model.solid)
    model.supports.add_lining(kind, number, faces)
    return f"{kind} {number} created on {faces.sum()} faces."


def _create_bolt(model: Model, words: Words, kind: str) -> str:
    words.keyword("by-line")
    start, end = np.array(words.vector()), np.array(words.vector())
    options = {"segments": 1, "id": model.supports.next_number()}
    while words:
        option = words.keyword(*options)
        options[option] = words.count(1)
    grid = model.grid
    within = abs(start[1] - grid.middle) <= grid.thickness / 2 + grid.tolerance
    if not within or abs(start[1] - end[1]) > grid.tolerance or (start == end)[::2].all():
        raise CommandError("A bolt needs two different ends at the same y, within the grid.")
    if options["segments"] > _MOST_SEGMENTS:
        raise CommandError(f"A bolt can have at most {_MOST_SEGMENTS} segments.")
    model.supports.add_bolt(kind, options["id"], start[::2], end[::2], options["segments"])
    return f"{kind} {options['id']} created with {options['segments']} segments."


def _property(model: Model, words: Words, kind: str) -> str:
    switches = {"shell": ["isotropic"], "liner": ["isotropic"], "pile": ["rockbolt-flag"]}
    values: dict[str, float] = {}
    while words.before_range() or not values:
        name = words.keyword(*_USED[kind], *switches.get(kind, []), *_UNUSED[kind], "density")
        if name == "isotropic":
            values["young"], values["poisson"] = words.number(), words.number()
        elif name == "rockbolt-flag":
            if not words.switch():
                raise CommandError("The stub models piles only as rock bolts.")
            values[name] = 1.0
        else:
            values[name] = words.number()
    for name, value in values.items():
        if value < 0 or (name == "poisson" and value > 0.5):
            raise CommandError(f"Property {name} cannot be {value:g}.")
    elements = [element for element in model.supports.elements if element.kind == kind]
    centres = np.reshape([element.ends for element in elements], (-1, 2, 2)).mean(axis=1)
    chosen = select(words, model.grid, centres, np.array([element.number for element in elements]))
    if not chosen.any():
        raise CommandError(f"There is no {kind} element in the range.")
    for index in np.flatnonzero(chosen):
        elements[index].properties.update(values)
    unused = ", ".join(name for name in values if name in (*_UNUSED[kind], "density"))
    note = f" Without effect in the stub: {unused}." if unused else ""
    return f"Properties set in {chosen.sum()} {kind} elements.{note}"


def _fix_nodes(model: Model, words: Words) -> str:
    """Fix nodes of the lining. Bolt nodes have no freedoms of their own."""
    if words.keyword("fix", "system-local") == "system-local":
        return _set_axes(words)
    known = [f"{quantity}-{axis}" for quantity in ("velocity", "rotation") for axis in "xyz"]
    known.append("system-local")
    names = {words.keyword(*known)}
    while words.before_range():
        names.add(words.keyword(*known))
    inside = select(words, model.grid, model.grid.points, on_both_sides=True)
    nodes = {point: turn for point, turn in model.supports.rotations.items() if inside[point]}
    for point, turn in nodes.items():
        in_plane = {"velocity-x": 2 * point, "velocity-z": 2 * point + 1, "rotation-y": turn}
        model.fixed[[freedom for name, freedom in in_plane.items() if name in names]] = True
    model.supports.axes_are_fixed |= "system-local" in names
    note = " The stub takes the global axes. FLAC3D takes each node's own, which turn with the "
    note += "lining unless system-local is fixed."
    return (
        f"Fixity set at {2 * len(nodes)} lining nodes.{note * (not model.supports.axes_are_fixed)}"
    )


def _set_axes(words: Words) -> str:
    for _ in range(2):
        axis, direction = "xyz".index(words.keyword("x", "y", "z")), words.vector()
        if direction[axis] <= 0 or np.count_nonzero(direction) > 1:
            raise CommandError("In the stub, the nodes' axes can only be the global ones.")
    words.finish()
    return "The nodes' axes are the global ones."
