"""Backward erosion under a river dike on sand, with a clay cover behind it."""

import numpy as np

WATER, GRAINS = 9.81, 16.2  # Unit weights in kN/m3. That of the grains is submerged.
ROLLING = 0.25 * np.tan(np.radians(37))  # White's coefficient, with the bedding angle.
VISCOSITY = 1.33e-6 / 9.81  # Over gravity: takes a conductivity to a permeability.


def safety_factors(x):
    head = np.maximum(x["water"] - x["polder"], 0.01)
    # The sand damps the river's head over a leakage length, on the river side and on the land side.
    leakage = np.sqrt(x["k"] * x["aquifer"] * x["cover"] / x["k_cover"])
    at_the_exit = head * leakage / (leakage + x["length"])
    slenderness = x["aquifer"] / x["length"]
    # The head that drives a pipe through, after Sellmeijer's rule.
    scale = 2.08e-4 / np.cbrt(VISCOSITY * x["k"] * x["length"]) * (x["d70"] / 2.08e-4) ** 0.4
    geometry = 0.91 * slenderness ** (0.28 / (slenderness**2.8 - 1) + 0.04)
    critical = x["length"] * ROLLING * GRAINS / WATER * scale * geometry
    return {
        "fos_uplift": x["cover"] * (x["weight"] - WATER) / WATER / at_the_exit,
        "fos_heave": x["gradient"] * x["cover"] / at_the_exit,
        "fos_piping": (critical + 0.3 * x["cover"]) / head,
    }
