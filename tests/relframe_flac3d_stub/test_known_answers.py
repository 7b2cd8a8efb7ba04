"""The solver against closed forms. `pytest -rP` shows the measured errors."""

import numpy as np
import pytest

SOLVE = "model solve ratio-average 1e-5 cycles 12000"
RADII = np.geomspace(1, 40, 61)


def excavate_hole(on_mesh, material, sx, sz):
    """Radius, angle, radial stress and hoop stress of the zones around a hole of radius 1."""
    radius, angle = np.meshgrid(RADII, np.linspace(0, np.pi / 2, 21), indexing="ij")
    session = on_mesh(radius * np.cos(angle), radius * np.sin(angle))
    session.run(f"""
        {material}
        zone initialize stress-xx {sx}
        zone initialize stress-yy {sx}
        zone initialize stress-zz {sz}
        zone gridpoint fix velocity-x range position-x 0
        zone gridpoint fix velocity-z range position-z 0
        zone gridpoint fix velocity range id {radius.size - 20} {radius.size}
        model solve ratio-average 1e-6 cycles 20000
    """)
    assert session.evaluate("zone.mech.ratio.avg") < 1e-6
    names = ["pos.x", "pos.z", "stress.xx", "stress.zz", "stress.xz"]
    x, z, xx, zz, xz = np.array(
        [
            [session.evaluate(f"zone.{name}(zone.find({i}))") for i in range(1, 601)]
            for name in names
        ]
    )
    angle = np.arctan2(z, x)
    spread = (xx - zz) / 2 * np.cos(2 * angle) + xz * np.sin(2 * angle)
    return np.hypot(x, z), angle, (xx + zz) / 2 + spread, (xx + zz) / 2 - spread


def test_elastic_hole_has_kirschs_stresses(on_mesh):
    sx, sz = -30e6, -15e6
    material = "zone cmodel assign elastic\nzone property bulk 3.9e9 shear 2.8e9"
    r, angle, radial, hoop = excavate_hole(on_mesh, material, sx, sz)
    mean, spread = (sx + sz) / 2, (sx - sz) / 2 * np.cos(2 * angle)
    radial_error = np.abs(radial - mean * (1 - r**-2) - spread * (1 - 4 / r**2 + 3 / r**4)) / -mean
    hoop_error = np.abs(hoop / (mean * (1 + r**-2) - spread * (1 + 3 / r**4)) - 1)
    print(f"largest errors: radial {radial_error.max():.2%}, hoop {hoop_error.max():.2%}")
    assert radial_error.max() < 0.05
    assert hoop_error.max() < 0.05


@pytest.mark.parametrize("dilation", [0, 30])
def test_plastic_hole_has_salencons_stresses_and_radius(on_mesh, dilation):
    pressure, cohesion, n_phi = 30e6, 3.45e6, 3.0
    material = f"""zone cmodel assign mohr-coulomb
        zone property bulk 3.9e9 shear 2.8e9 cohesion {cohesion} friction 30 ...
            dilation {dilation} tension 1e10"""
    r, _, radial, hoop = excavate_hole(on_mesh, material, -pressure, -pressure)
    strength = 2 * cohesion * np.sqrt(n_phi)
    shift = strength / (n_phi - 1)
    plastic_radius = (2 / (n_phi + 1) * (pressure + shift) / shift) ** (1 / (n_phi - 1))
    relief = (pressure - (2 * pressure - strength) / (n_phi + 1)) * (plastic_radius / r) ** 2
    plastic = r < plastic_radius
    exact_radial = np.where(plastic, shift * (r ** (n_phi - 1) - 1), pressure - relief)
    exact_hoop = np.where(plastic, n_phi * exact_radial + strength, pressure + relief)
    radial_error = np.abs(radial + exact_radial).max() / pressure
    hoop_error = np.abs(hoop / -exact_hoop - 1).max()
    radius_error = r[hoop.argmin()] / plastic_radius - 1  # the hoop stress peaks there
    print(f"radial {radial_error:.2%}, hoop {hoop_error:.2%}, plastic radius {radius_error:.2%}")
    assert max(radial_error, hoop_error, abs(radius_error)) < 0.05


def limit(is_stable, low, high):
    """The factor between `low` and `high` at which the model stops converging."""
    assert is_stable(low)
    assert not is_stable(high)
    while high - low > 0.005:
        middle = (low + high) / 2
        low, high = (middle, high) if is_stable(middle) else (low, middle)
    return (low + high) / 2


def converges(session, text):
    session.run(f"model new\nmodel large-strain off\nzone import 'mesh.f3grid'\n{text}\n{SOLVE}")
    return session.evaluate("zone.mech.ratio.avg") < 1e-5


@pytest.mark.parametrize("zones_under_half", [4, 8])
def test_strip_footing_carries_prandtls_load(on_mesh, zones_under_half):
    n = zones_under_half
    x, z = np.meshgrid(np.arange(4 * n + 1) / n, -np.arange(2 * n + 1) / n, indexing="ij")
    session = on_mesh(x, z)

    def is_stable(factor):
        return converges(
            session,
            f"""zone cmodel assign mohr-coulomb
            zone property bulk 2e8 shear 1e8 cohesion 1e5 tension 1e10
            zone gridpoint fix velocity-x range position-x 0
            zone gridpoint fix velocity range union position-x 4 position-z -2
            zone face apply stress-normal {-factor * (2 + np.pi) * 1e5} ...
                range position-z 0 position-x 0 1""",
        )

    error = limit(is_stable, 0.85, 1.15) - 1
    print(f"collapse load {error:+.1%} with {n} zones under half the footing")
    assert abs(error) < 0.05


def test_slope_has_a_factor_of_safety_of_one(on_mesh):
    # Toe at (2, 3) and crest at (12, 13), on a foundation 3 m deep.
    surface_x = np.r_[
        np.linspace(0, 2, 5)[:-1], np.linspace(2, 12, 21)[:-1], np.linspace(12, 20, 13)
    ]
    surface_z = np.clip(surface_x + 1, 3, 13)
    fractions = np.linspace(0, 1, 21)
    session = on_mesh(np.outer(surface_x, np.ones(21)), np.outer(surface_z, fractions))

    def is_stable(factor):
        friction = np.degrees(np.arctan(np.tan(np.radians(20)) / factor))
        return converges(
            session,
            f"""zone cmodel assign mohr-coulomb
            zone property density 2000 bulk 1e8 shear 3e7 cohesion {12380 / factor} ...
                friction {friction} dilation {friction} tension 1e10
            zone gridpoint fix velocity-x range union position-x 0 position-x 20
            zone gridpoint fix velocity range position-z 0
            model gravity 10
            zone initialize-stresses ratio 0.5""",
        )

    factor_of_safety = limit(is_stable, 0.85, 1.15)
    print(f"factor of safety {factor_of_safety:.3f}")
    assert factor_of_safety == pytest.approx(1.0, abs=0.05)
