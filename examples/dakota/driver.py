"""An analysis driver as Dakota runs it: driver.py PARAMETERS RESULTS. It knows no relframe.

The model is a pinned steel column with an initial bow, which has no equilibrium above its
buckling load.
"""

import math
import sys
from pathlib import Path

AREA, INERTIA, MODULUS_OF_SECTION = 5381.0, 1336e4, 133.6e3  # HEA 200, weak axis, mm

parameters, results = map(Path, sys.argv[1:3])
rows = [line.split() for line in parameters.read_text().splitlines()]
given = {tag: float(value) for value, tag in rows[1 : 1 + int(rows[0][0])]}

load = given["load"]
buckling_load = math.pi**2 * given["E"] * INERTIA / given["length"] ** 2
if load >= buckling_load:
    results.write_text("FAIL\n")
else:
    bow = given["bow"] / (1 - load / buckling_load)
    stress = load / AREA + load * bow / MODULUS_OF_SECTION
    results.write_text(f"{stress:.15e} stress\n{bow:.15e} deflection\n")
