"""What the commands build up and cycling changes: materials, stresses, supports and motion."""

import numpy as np

from . import layout as at
from .errors import CommandError
from .grid import Array, Grid
from .supports import Supports

MATERIALS = ("null", "elastic", "mohr-coulomb")
NULL, ELASTIC, MOHR_COULOMB = range(3)
STRESSES = ("xx", "yy", "zz", "xz")

_MODULI, _ENGINEERING = ("bulk", "shear"), ("young", "poisson")
_STRENGTH = ("cohesion", "friction", "dilation", "tension")
PROPERTIES = ("density", *_MODULI, *_ENGINEERING, *_STRENGTH)
_RANGES = {"poisson": (-0.999, 0.5), "friction": (0.0, 90.0), "dilation": (0.0, 90.0)}


class Model:
    """All forces are per unit of thickness.

    Freedoms 2 i and 2 i + 1 are gridpoint i's x and z. The lining's rotations follow them.
    """

    def __init__(self, grid: Grid) -> None:
        zones, freedoms = len(grid.quads), 3 * len(grid.points)
        self.grid = grid
        self.groups = dict(grid.zone_groups)
        self.material = np.full(zones, NULL)
        self.properties = {name: np.zeros(zones) for name in PROPERTIES}
        self.stresses = np.zeros((at.STRESS_ROWS, zones))
        self.face_stress = np.zeros((zones, 4))
        self.velocity = np.zeros(freedoms)
        self.displacement = np.zeros(freedoms)
        self.fixed = np.zeros(freedoms, dtype=bool)
        self.supports = Supports(grid)

    @property
    def solid(self) -> Array:
        return self.material != NULL

    def assign(self, material: int, zones: Array) -> None:
        """Give zones a constitutive model. Those that change model start with no properties."""
        changed = zones & (self.material != material)
        for name in PROPERTIES:
            if name != "density":
                self.properties[name][changed] = 0.0
        self.material[zones] = material
        if material == NULL:
            self.stresses[:, zones] = 0.0

    def set_property(self, name: str, value: float, zones: Array) -> None:
        """`zones` are indices, so that setting one zone does not take a look at all."""
        low, high = _RANGES.get(name, (0.0, np.inf))
        if not low <= value < high:
            raise CommandError(f"Property {name} is {value:g}; it must lie in [{low:g}, {high:g}).")
        if name != "density":
            material = self.material[zones]
            zones = zones[material == MOHR_COULOMB if name in _STRENGTH else material != NULL]
        if not len(zones):
            raise CommandError(f"No zone in the range has a model with the property {name}.")
        values = self.properties
        values[name][zones] = value
        # The two ways to give the elastic constants are kept in step.
        if name in _ENGINEERING:
            young, poisson = values["young"][zones], values["poisson"][zones]
            values["bulk"][zones] = young / (3 * (1 - 2 * poisson))
            values["shear"][zones] = young / (2 * (1 + poisson))
        elif name in _MODULI:
            zones = zones[(values["bulk"][zones] > 0) & (values["shear"][zones] > 0)]
            bulk, shear = values["bulk"][zones], values["shear"][zones]
            values["young"][zones] = 9 * bulk * shear / (3 * bulk + shear)
            values["poisson"][zones] = (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear)

    def stress(self, component: str) -> Array:
        """One of `STRESSES` in every zone, averaged over its triangles."""
        rows = self.stresses
        if component == "yy":
            return rows[at.NORMAL_Y : at.NORMAL_Y + 2].mean(axis=0)
        weights = self.grid.triangle_areas.T / (2 * self.grid.areas)
        if component == "xz":
            return (rows[at.SHEAR : at.SHEAR + 4] * weights).sum(axis=0)
        deviator = (rows[at.DEVIATOR : at.DEVIATOR + 4] * weights).sum(axis=0)
        mean = rows[at.MEAN : at.MEAN + 2].mean(axis=0)
        return mean + deviator if component == "xx" else mean - deviator

    def set_stress(self, component: str, values: Array, zones: Array) -> None:
        """Set one component, from `values` for all zones, in the solid ones of `zones`."""
        zones = zones & self.solid
        rows = self.stresses
        if component == "yy":
            rows[at.NORMAL_Y : at.NORMAL_Y + 2, zones] = values[zones]
        elif component == "xz":
            rows[at.SHEAR : at.SHEAR + 4, zones] = values[zones]
        else:
            xx = values if component == "xx" else self.stress("xx")
            zz = values if component == "zz" else self.stress("zz")
            rows[at.MEAN : at.MEAN + 2, zones] = (xx + zz)[zones] / 2
            rows[at.DEVIATOR : at.DEVIATOR + 4, zones] = (xx - zz)[zones] / 2

    def mass_above(self) -> Array:
        """The mass per unit area of the ground straight above each zone's centre."""
        grid = self.grid
        starts, edges = grid.points[grid.quads[self.solid]], grid.edges[self.solid]
        ends = grid.points[grid.edge_ends[self.solid, :, 1]]
        density = self.properties["density"][self.solid]
        masses = np.empty(len(grid.quads))
        for zone, (x, z) in enumerate(grid.centroids):
            # An anticlockwise outline crosses the vertical leftwards at its top, and back below.
            owner, edge = np.nonzero((starts[..., 0] <= x) != (ends[..., 0] <= x))
            start, along = starts[owner, edge], edges[owner, edge]
            level = start[:, 1] + (x - start[:, 0]) * along[:, 1] / along[:, 0]
            masses[zone] = -(density[owner] * np.sign(along[:, 0])) @ np.maximum(level - z, 0)
        return masses
