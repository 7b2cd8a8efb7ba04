"""Stands in for your solver: the settlement of a strip footing on clay. footing.py DECK."""

import math
import sys
from pathlib import Path

rows = [line.split() for line in Path(sys.argv[1]).read_text().splitlines()]
given = {name: float(value) for name, value in rows}
if min(given.values()) <= 0:
    sys.exit("*ERROR every value must be positive")

used = given["pressure"] / ((2 + math.pi) * given["strength"])  # Of Prandtl's bearing capacity.
if used >= 1:
    print("NO EQUILIBRIUM")
else:
    elastic = given["pressure"] * given["width"] / (300 * given["strength"])
    Path("settlement.out").write_text(f"{elastic / (1 - used)!r}\n")
