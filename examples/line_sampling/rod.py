"""The model of study.toml."""

import math


def margin(x):
    return x["strength"] * math.pi * x["diameter"] ** 2 / 4 - x["load"]
