"""Lays a model out for the kernel, and cycles it. An engine lasts until the model is edited."""

from collections.abc import Sequence

import numpy as np

from . import layout as at
from .errors import CommandError
from .grid import Array
from .machine_code import load_cycle
from .model import MOHR_COULOMB, Model
from .supports import Spring

_UNBREAKABLE = 1e100  # the strength of an elastic zone
_STEPS_PER_CALL = 1000  # Ctrl-C is noticed between calls

# Mass per unit of a freedom's absolute stiffness sum. A unit step is stable above 1 / 4
# (Gershgorin), and local damping can nearly double a force.
_MASS_SCALE = 0.5


class Engine:
    def __init__(self, model: Model, gravity: Array, damping: float, elastic: bool = False) -> None:
        self._model = model
        self._solid = solid = np.flatnonzero(model.solid)
        _check_properties(model, gravity)
        grid = model.grid
        freedom_count = grid.points.size + len(model.supports.rotations)

        self._zones = _in_blocks(_zone_table(model, elastic)[:, solid])
        corners = _in_blocks(2 * grid.quads[solid].T.astype(np.uint32))
        springs = model.supports.springs(model.solid)
        self._springs, starts, freedoms, levers = _spring_tables(model, springs)

        in_zones = (2 * grid.quads[solid, :, None] + [0, 1]).reshape(-1, 8)
        stiffness = np.bincount(
            in_zones.ravel(), _zone_stiffness(model)[solid].ravel(), freedom_count
        )
        attached = stiffness > 0
        attached[grid.points.size :] = True
        owner = np.repeat(np.arange(len(springs)), np.diff(starts))
        reach = np.bincount(owner, np.abs(levers), len(springs))
        pulls = (self._springs[:, at.SPRING_STIFFNESS] * reach)[owner] * np.abs(levers)
        stiffness += np.bincount(freedoms, pulls, freedom_count)
        model.velocity[:freedom_count][~attached] = 0.0
        free = attached & ~model.fixed[:freedom_count]
        mobility = np.divide(1, _MASS_SCALE * stiffness, out=np.zeros(freedom_count), where=free)

        self._limits = np.zeros(at.UNBALANCED)
        self.ratios = np.zeros(at.UNBALANCED + 1)
        self._arrays = (  # the kernel holds only their addresses
            *(corners, starts, freedoms, self._zones, self._springs, levers),
            *(model.velocity, model.displacement, mobility),
            *_loads(model, gravity, freedom_count),
            *(np.zeros(freedom_count), np.zeros(freedom_count), self._limits, self.ratios),
        )
        self._arguments = (
            *(len(self._zones), at.LANES, len(springs), len(grid.points), freedom_count, damping),
            *(array.ctypes.data for array in self._arrays),
        )

    def cycle(self, steps: float, limits: Sequence[float]) -> int:
        """Take `steps` steps, or stop when a ratio falls below its limit; return how many."""
        kernel = load_cycle()
        self._limits[:] = limits
        taken = 0
        while taken < steps:
            taken += kernel(int(min(steps - taken, _STEPS_PER_CALL)), *self._arguments)
            if not np.isfinite(self.ratios).all():
                raise CommandError("The forces have overflowed. Check the units of the model.")
            if (self.ratios[: at.UNBALANCED] < self._limits).any():
                break
        self._store_state()
        return taken

    def _store_state(self) -> None:
        stresses = self._zones[:, : at.STRESS_ROWS].transpose(1, 0, 2).reshape(at.STRESS_ROWS, -1)
        self._model.stresses[:, self._solid] = stresses[:, : len(self._solid)]


def _check_properties(model: Model, gravity: Array) -> None:
    if not model.solid.any():
        raise CommandError("No zone has a constitutive model. Use zone cmodel assign.")
    for name in ("bulk", "shear", "density") if gravity.any() else ("bulk", "shear"):
        for zone in model.grid.zone_ids[model.solid & (model.properties[name] <= 0)][:1]:
            raise CommandError(f"Zone {zone} has no {name} property. Set it with zone property.")


def _in_blocks(rows: Array) -> Array:
    """(rows, zones) as (blocks, rows, LANES). Zeros fill the last block, and exert no force."""
    padded = np.zeros((len(rows), -(-rows.shape[1] // at.LANES) * at.LANES), rows.dtype)
    padded[:, : rows.shape[1]] = rows
    blocks = padded.reshape(len(rows), -1, at.LANES).transpose(1, 0, 2)
    # Start on a cache line, so that no vector straddles two.
    memory = np.empty(blocks.nbytes + 64, np.uint8)
    aligned = memory[-memory.ctypes.data % 64 :][: blocks.nbytes].view(rows.dtype)
    aligned[:] = blocks.ravel()
    return aligned.reshape(blocks.shape)


def _zone_table(model: Model, elastic: bool) -> Array:
    grid, values = model.grid, model.properties
    bulk, shear = (np.where(model.solid, values[name], 1.0) for name in ("bulk", "shear"))
    direct, lateral = bulk + 4 * shear / 3, bulk - 2 * shear / 3
    table = np.zeros((at.ZONE_ROWS, len(grid.quads)))
    table[: at.STRESS_ROWS] = model.stresses
    table[at.EDGE_X : at.EDGE_X + 4] = grid.edges[..., 0].T
    table[at.EDGE_Z : at.EDGE_Z + 4] = grid.edges[..., 1].T
    table[at.SHEAR_STIFFNESS : at.SHEAR_STIFFNESS + 4] = shear / (2 * grid.triangle_areas.T)
    table[at.SHARE : at.SHARE + 2] = grid.triangle_areas.T[:2] / grid.areas
    table[at.MEAN_STIFFNESS] = (bulk + shear / 3) / (2 * grid.areas)
    table[at.NORMAL_Y_STIFFNESS] = lateral / (2 * grid.areas)

    friction = np.radians(values["friction"])
    n_phi = np.tan(np.pi / 4 + friction / 2) ** 2
    n_psi = np.tan(np.pi / 4 + np.radians(values["dilation"]) / 2) ** 2
    apex = np.divide(
        values["cohesion"], np.tan(friction), out=np.full_like(bulk, np.inf), where=friction > 0
    )
    yields = (model.material == MOHR_COULOMB) & (not elastic)
    compressive = np.where(yields, 2 * values["cohesion"] * np.sqrt(n_phi), _UNBREAKABLE)
    tensile = np.where(yields, np.minimum(values["tension"], apex), _UNBREAKABLE)
    slope = np.hypot(1, n_phi) + n_phi
    flow = np.array([direct - lateral * n_psi, lateral * (1 - n_psi), lateral - direct * n_psi])
    table[at.N_PHI] = n_phi
    table[at.COMPRESSIVE_STRENGTH] = compressive
    table[at.TENSILE_STRENGTH] = tensile
    table[at.BISECTOR_SLOPE] = slope
    table[at.BISECTOR_OFFSET] = tensile + slope * (tensile * n_phi - compressive)
    table[at.SHEAR_RETURN : at.SHEAR_RETURN + 3] = flow / (n_phi * flow[2] - flow[0])
    table[at.TENSILE_RETURN] = lateral / direct
    return table


def _zone_stiffness(model: Model) -> Array:
    volumetric, deviatoric = model.grid.stiffness_bounds
    bulk, shear = model.properties["bulk"][:, None], model.properties["shear"][:, None]
    return (bulk + shear / 3) * volumetric + shear * deviatoric


def _spring_tables(model: Model, springs: list[Spring]) -> tuple[Array, Array, Array, Array]:
    """The springs' records, and their levers as a compressed sparse matrix."""
    records = np.zeros((len(springs), at.SPRING_FIELDS))
    records[:, at.SPRING_STIFFNESS :] = np.reshape([spring[1:] for spring in springs], (-1, 4))
    first = 0
    for element in model.supports.elements:
        state = records[first : first + len(element.state), : at.SPRING_STIFFNESS]
        state[:] = element.state
        element.state = state  # a view, which follows the cycling
        first += len(state)
    terms = [[term for term in spring.levers.items() if term[1]] for spring in springs]
    starts = np.cumsum([0, *map(len, terms)], dtype=np.uint32)
    freedoms = np.array([freedom for row in terms for freedom, _ in row], dtype=np.uint32)
    return records, starts, freedoms, np.array([lever for row in terms for _, lever in row])


def _loads(model: Model, gravity: Array, freedom_count: int) -> tuple[Array, Array]:
    """The applied force on each freedom, and the sum of the sizes of its parts."""
    grid, solid = model.grid, model.solid
    masses = (model.properties["density"][:, None] * grid.corner_areas)[solid]
    pushes = (model.face_stress[..., None] * grid.edges[..., ::-1] * [0.5, -0.5])[solid]
    forces = np.stack([masses[..., None] * gravity, pushes, pushes]).ravel()
    gridpoints = np.stack([grid.quads[solid], grid.quads[solid], grid.edge_ends[solid, :, 1]])
    freedoms = (2 * gridpoints[..., None] + [0, 1]).ravel()
    return (
        np.bincount(freedoms, forces, freedom_count),
        np.bincount(freedoms, np.abs(forces), freedom_count),
    )
