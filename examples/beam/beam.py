"""A stand-in solver: the sag of a simply supported timber beam with a load at midspan."""

import sys
from pathlib import Path

given = {}
with Path(sys.argv[1]).open() as lines:
    for line in lines:
        name, value = line.split("=")
        given[name.strip()] = float(value)

modulus = 400 * given["strength"]  # Stronger timber is stiffer: 12 GPa at 30 MPa.
inertia = given["width"] * given["depth"] ** 3 / 12
sag = given["load"] * given["span"] ** 3 / (48 * modulus * inertia)

with Path("beam.out").open("w") as results:
    print(f"sag = {sag!r}", file=results)
