"""The explicit time step, in Numba.

Mixed discretisation after Marti and Cundall (1982) and local damping after Cundall (1987), with a
time step of one. Everything works on raw pointers and allocates nothing, so the machine code
needs no Numba to run: `machine_code` caches it, and only a cache miss imports this module.
"""

from collections.abc import Callable
from math import sqrt
from typing import Any

from numba import cfunc, njit, types

from . import layout as at
from .layout import LANES

Pointer = Any
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "nsz"}}
_inlined: Callable[[Callable[..., Any]], Callable[..., Any]] = njit(
    forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
)


@_inlined
def _row(zones: Pointer, zone: int, row: int) -> float:
    return zones[zone + row * LANES]


@_inlined
def _strain_triangle(zones: Pointer, zone: int, corner: int) -> None:
    """Add the elastic response to one triangle's in-plane distortion."""
    before, after = (corner + 3) & 3, (corner + 1) & 3
    vx, vz = _row(zones, zone, at.CORNER_X + corner), _row(zones, zone, at.CORNER_Z + corner)
    in_vx = vx - _row(zones, zone, at.CORNER_X + before)
    in_vz = vz - _row(zones, zone, at.CORNER_Z + before)
    out_vx = _row(zones, zone, at.CORNER_X + after) - vx
    out_vz = _row(zones, zone, at.CORNER_Z + after) - vz
    in_x, in_z = _row(zones, zone, at.EDGE_X + before), _row(zones, zone, at.EDGE_Z + before)
    out_x, out_z = _row(zones, zone, at.EDGE_X + corner), _row(zones, zone, at.EDGE_Z + corner)
    stiffness = _row(zones, zone, at.SHEAR_STIFFNESS + corner)
    stretch = in_vx * out_z - out_vx * in_z - out_vz * in_x + in_vz * out_x
    slide = out_vx * in_x - in_vx * out_x + in_vz * out_z - out_vz * in_z
    deviator = _row(zones, zone, at.DEVIATOR + corner) + stiffness * stretch
    shear = _row(zones, zone, at.SHEAR + corner) + stiffness * slide
    zones[zone + (at.DEVIATOR + corner) * LANES] = deviator
    zones[zone + (at.SHEAR + corner) * LANES] = shear
    # The root is slow, and here nothing waits for it. The offset spares a division by zero.
    zones[zone + (at.RADIUS + corner) * LANES] = sqrt(deviator**2 + (shear**2 + 1e-200))


@_inlined
def _strain_zone(zones: Pointer, zone: int) -> None:
    """Elastic trial stresses; all four triangles take the zone's mean change of volume."""
    _strain_triangle(zones, zone, 0)
    _strain_triangle(zones, zone, 1)
    _strain_triangle(zones, zone, 2)
    _strain_triangle(zones, zone, 3)
    first_x = _row(zones, zone, at.EDGE_X) + _row(zones, zone, at.EDGE_X + 1)  # the diagonals
    first_z = _row(zones, zone, at.EDGE_Z) + _row(zones, zone, at.EDGE_Z + 1)
    second_x = _row(zones, zone, at.EDGE_X + 1) + _row(zones, zone, at.EDGE_X + 2)
    second_z = _row(zones, zone, at.EDGE_Z + 1) + _row(zones, zone, at.EDGE_Z + 2)
    swelling = (
        (_row(zones, zone, at.CORNER_X + 2) - _row(zones, zone, at.CORNER_X)) * second_z
        - (_row(zones, zone, at.CORNER_Z + 2) - _row(zones, zone, at.CORNER_Z)) * second_x
        - (_row(zones, zone, at.CORNER_X + 3) - _row(zones, zone, at.CORNER_X + 1)) * first_z
        + (_row(zones, zone, at.CORNER_Z + 3) - _row(zones, zone, at.CORNER_Z + 1)) * first_x
    )
    mean = swelling * _row(zones, zone, at.MEAN_STIFFNESS)
    normal_y = swelling * _row(zones, zone, at.NORMAL_Y_STIFFNESS)
    zones[zone + at.MEAN * LANES] += mean
    zones[zone + (at.MEAN + 1) * LANES] += mean
    zones[zone + at.NORMAL_Y * LANES] += normal_y
    zones[zone + (at.NORMAL_Y + 1) * LANES] += normal_y


@_inlined
def _yield_triangle(
    zones: Pointer, zone: int, corner: int, mean: float, normal_y: float
) -> tuple[float, float]:
    """Return one triangle to the Mohr-Coulomb surface or the tension cut-off, without branches.

    Shrinks its Mohr circle in place and gives the changes of `mean` and `normal_y`.
    """
    deviator, shear = _row(zones, zone, at.DEVIATOR + corner), _row(zones, zone, at.SHEAR + corner)
    radius = _row(zones, zone, at.RADIUS + corner)
    half_per_radius = 0.5 / radius
    low, high = mean - radius, mean + radius
    y_lowest, y_highest = normal_y < low, normal_y > high
    s1 = normal_y if y_lowest else low
    s3 = normal_y if y_highest else high

    in_shear = s1 + _row(zones, zone, at.COMPRESSIVE_STRENGTH) - s3 * _row(zones, zone, at.N_PHI)
    in_tension = _row(zones, zone, at.TENSILE_STRENGTH) - s3
    tensile = s3 + s1 * _row(zones, zone, at.BISECTOR_SLOPE) > _row(zones, zone, at.BISECTOR_OFFSET)
    in_shear = in_shear if (in_shear < 0.0) & (not tensile) else 0.0
    in_tension = in_tension if (in_tension < 0.0) & tensile else 0.0
    sideways = in_tension * _row(zones, zone, at.TENSILE_RETURN)
    change1 = in_shear * _row(zones, zone, at.SHEAR_RETURN) + sideways
    change2 = in_shear * _row(zones, zone, at.SHEAR_RETURN + 1) + sideways
    change3 = in_shear * _row(zones, zone, at.SHEAR_RETURN + 2) + in_tension

    change_low = change2 if y_lowest else change1
    change_high = change2 if y_highest else change3
    change_y = change3 if y_highest else change2
    growth = (change_high - change_low) * half_per_radius
    zones[zone + (at.DEVIATOR + corner) * LANES] = deviator + deviator * growth
    zones[zone + (at.SHEAR + corner) * LANES] = shear + shear * growth
    return 0.5 * (change_low + change_high), change1 if y_lowest else change_y


@_inlined
def _yield_pair(zones: Pointer, zone: int, pair: int) -> None:
    mean, normal_y = _row(zones, zone, at.MEAN + pair), _row(zones, zone, at.NORMAL_Y + pair)
    mean_a, y_a = _yield_triangle(zones, zone, pair, mean, normal_y)
    mean_b, y_b = _yield_triangle(zones, zone, pair + 2, mean, normal_y)
    share = _row(zones, zone, at.SHARE + pair)
    zones[zone + (at.MEAN + pair) * LANES] = mean + mean_b + share * (mean_a - mean_b)
    zones[zone + (at.NORMAL_Y + pair) * LANES] = normal_y + y_b + share * (y_a - y_b)


@_inlined
def _traction(zones: Pointer, zone: int, corner: int, edge: int) -> tuple[float, float]:
    """The force that one triangle's stress carries across one edge of the zone."""
    mean = _row(zones, zone, at.MEAN + (corner & 1))
    deviator, shear = _row(zones, zone, at.DEVIATOR + corner), _row(zones, zone, at.SHEAR + corner)
    x, z = _row(zones, zone, at.EDGE_X + edge), _row(zones, zone, at.EDGE_Z + edge)
    return (mean + deviator) * z - shear * x, shear * z - (mean - deviator) * x


@_inlined
def _edge_pull(zones: Pointer, zone: int, edge: int) -> tuple[float, float]:
    """The force that resists a relative motion of an edge's ends, averaged over the overlays."""
    before, after = (edge + 3) & 3, (edge + 1) & 3
    start_x, start_z = _traction(zones, zone, edge, before)
    end_x, end_z = _traction(zones, zone, after, after)
    return 0.25 * (end_x - start_x), 0.25 * (end_z - start_z)


@_inlined
def _corner_forces(zones: Pointer, zone: int) -> None:
    x0, z0 = _edge_pull(zones, zone, 0)
    x1, z1 = _edge_pull(zones, zone, 1)
    x2, z2 = _edge_pull(zones, zone, 2)
    x3, z3 = _edge_pull(zones, zone, 3)
    zones[zone + at.CORNER_X * LANES] = x0 - x3
    zones[zone + (at.CORNER_X + 1) * LANES] = x1 - x0
    zones[zone + (at.CORNER_X + 2) * LANES] = x2 - x1
    zones[zone + (at.CORNER_X + 3) * LANES] = x3 - x2
    zones[zone + at.CORNER_Z * LANES] = z0 - z3
    zones[zone + (at.CORNER_Z + 1) * LANES] = z1 - z0
    zones[zone + (at.CORNER_Z + 2) * LANES] = z2 - z1
    zones[zone + (at.CORNER_Z + 3) * LANES] = z3 - z2


@_inlined
def _step_zones(
    blocks: int, lanes: int, zones: Pointer, corners: Pointer, velocity: Pointer, force: Pointer
) -> None:
    # Short loops, one job each: the indexed ones cannot be vectorised, and the others can.
    # `lanes` equals LANES, but LLVM unrolls a loop of known length instead of vectorising it.
    for block in range(blocks):
        first, slots = block * at.ZONE_ROWS * LANES, block * 4 * LANES
        for slot in range(4 * LANES):
            x = corners[slots + slot]
            zones[first + at.CORNER_X * LANES + slot] = velocity[x]
            zones[first + at.CORNER_Z * LANES + slot] = velocity[x + 1]
        for lane in range(lanes):
            _strain_zone(zones, first + lane)
        for lane in range(lanes):
            _yield_pair(zones, first + lane, 0)
        for lane in range(lanes):
            _yield_pair(zones, first + lane, 1)
        for lane in range(lanes):
            _corner_forces(zones, first + lane)
        for slot in range(4 * LANES):
            x = corners[slots + slot]
            force[x] += zones[first + at.CORNER_X * LANES + slot]
            force[x + 1] += zones[first + at.CORNER_Z * LANES + slot]


@_inlined
def _step_springs(
    count: int,
    springs: Pointer,
    starts: Pointer,
    freedoms: Pointer,
    levers: Pointer,
    velocity: Pointer,
    force: Pointer,
) -> None:
    for spring in range(count):
        record = spring * at.SPRING_FIELDS
        stretch = springs[record + at.SPRING_STRETCH]
        if stretch > springs[record + at.SPRING_BREAKS_AT]:
            springs[record + at.SPRING_FORCE] = 0.0  # and the stretch stays: broken for good
            continue
        rate = 0.0
        for term in range(starts[spring], starts[spring + 1]):
            rate += levers[term] * velocity[freedoms[term]]
        pull = springs[record + at.SPRING_FORCE] + rate * springs[record + at.SPRING_STIFFNESS]
        pull = min(
            max(pull, springs[record + at.SPRING_LOWEST]), springs[record + at.SPRING_HIGHEST]
        )
        springs[record + at.SPRING_FORCE] = pull
        springs[record + at.SPRING_STRETCH] = stretch + rate
        for term in range(starts[spring], starts[spring + 1]):
            force[freedoms[term]] -= levers[term] * pull


@_inlined
def _measure(
    gridpoints: int, force: Pointer, total: Pointer, mobility: Pointer, ratios: Pointer
) -> None:
    """Compare each gridpoint's net force with the sum of the sizes of the forces on it."""
    all_net = all_total = local = largest = component = loaded = 0.0
    for gridpoint in range(gridpoints):
        x, z = 2 * gridpoint, 2 * gridpoint + 1
        net_x = abs(force[x]) if mobility[x] > 0.0 else 0.0  # a support balances the rest
        net_z = abs(force[z]) if mobility[z] > 0.0 else 0.0
        net, size = net_x + net_z, total[x] + total[z]
        all_net += net
        all_total += size
        loaded += size > 0.0
        largest = max(largest, net)
        component = max(component, net_x, net_z)
        if net > local * size:
            local = net / size
    per_total = 0.0 if all_total == 0.0 else 1.0 / all_total
    ratios[at.AVERAGE] = all_net * per_total
    ratios[at.LOCAL] = local
    ratios[at.MAXIMUM] = largest * loaded * per_total
    ratios[at.UNBALANCED] = component


_reals, _indices = types.CPointer(types.float64), types.CPointer(types.uint32)
_SIGNATURE = types.int64(*[types.int64] * 6, types.float64, *[_indices] * 3, *[_reals] * 12)


def _cycle(
    steps: int,
    blocks: int,
    lanes: int,
    spring_count: int,
    gridpoints: int,
    freedom_count: int,
    damping: float,
    corners: Pointer,
    starts: Pointer,
    freedoms: Pointer,
    zones: Pointer,
    springs: Pointer,
    levers: Pointer,
    velocity: Pointer,
    displacement: Pointer,
    mobility: Pointer,
    load: Pointer,
    load_size: Pointer,
    force: Pointer,
    total: Pointer,
    limits: Pointer,
    ratios: Pointer,
) -> int:
    """Take `steps` steps, or fewer if a ratio falls below its limit; return how many."""
    watching = limits[at.AVERAGE] + limits[at.LOCAL] + limits[at.MAXIMUM] > 0.0
    for step in range(1, steps + 1):
        for freedom in range(freedom_count):
            force[freedom] = load[freedom]
        _step_zones(blocks, lanes, zones, corners, velocity, force)
        _step_springs(spring_count, springs, starts, freedoms, levers, velocity, force)

        settled = False
        if watching or step == steps:
            for freedom in range(freedom_count):
                total[freedom] = load_size[freedom]
            for block in range(blocks):
                first = block * at.ZONE_ROWS * LANES
                for slot in range(4 * LANES):
                    x = corners[block * 4 * LANES + slot]
                    total[x] += abs(zones[first + at.CORNER_X * LANES + slot])
                    total[x + 1] += abs(zones[first + at.CORNER_Z * LANES + slot])
            for spring in range(spring_count):
                pull = springs[spring * at.SPRING_FIELDS + at.SPRING_FORCE]
                for term in range(starts[spring], starts[spring + 1]):
                    total[freedoms[term]] += abs(levers[term] * pull)
            _measure(gridpoints, force, total, mobility, ratios)
            for kind in range(at.UNBALANCED):
                settled |= ratios[kind] < limits[kind]

        for freedom in range(freedom_count):
            net, speed = force[freedom], velocity[freedom]
            drag = damping * abs(net)
            drag = (drag if speed > 0.0 else 0.0) - (drag if speed < 0.0 else 0.0)
            speed += (net - drag) * mobility[freedom]
            velocity[freedom] = speed
            displacement[freedom] += speed
        if settled:
            return step
    return steps


def compile_cycle() -> Any:
    """The kernel as a C function; takes some seconds."""
    return cfunc(_SIGNATURE, **_OPTIONS)(_cycle)
