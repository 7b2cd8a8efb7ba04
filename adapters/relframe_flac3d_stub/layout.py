"""Where each number lies in the memory that the engine hands to the kernel.

Zones come in blocks of `LANES`, and a block holds one row of `LANES` values per quantity. Every
access is then a constant offset from one pointer, so LLVM can prove that rows do not overlap
and treats several zones per instruction.

A zone is two overlaid pairs of triangles. Triangle k has its apex at corner k, so triangles 0
and 2 are one pair, 1 and 3 the other. Edge k runs from corner k to corner k + 1, anticlockwise.
"""

LANES = 16

# Stresses (tension positive). The mixed discretisation leaves a pair one of each normal stress.
MEAN = 0  # (sxx + szz) / 2, per pair
NORMAL_Y = 2  # syy, per pair
DEVIATOR = 4  # (sxx - szz) / 2, per triangle
SHEAR = 8  # sxz, per triangle
STRESS_ROWS = 12

# Velocities of the four corners on the way in, their forces on the way out.
CORNER_X = 12
CORNER_Z = 16

# Geometry.
EDGE_X = 20  # per edge
EDGE_Z = 24
SHEAR_STIFFNESS = 28  # G / (2 area), per triangle
SHARE = 32  # of the pair's area that its first triangle has, per pair
MEAN_STIFFNESS = 34  # (K + G / 3) / (2 area of the zone)
NORMAL_Y_STIFFNESS = 35  # (K - 2 G / 3) / (2 area of the zone)

# Strength, with every division and angle worked out beforehand.
N_PHI = 36
COMPRESSIVE_STRENGTH = 37
TENSILE_STRENGTH = 38
BISECTOR_SLOPE = 39  # the line that parts shear from tensile failure
BISECTOR_OFFSET = 40
SHEAR_RETURN = 41  # change of s1, s2 and s3 per unit of the shear yield function
TENSILE_RETURN = 44  # change of s1 and s2 per unit change of s3

RADIUS = 45  # of the trial stresses' Mohr circle, per triangle
ZONE_ROWS = 49

# One record per structural spring.
SPRING_FORCE = 0
SPRING_STRETCH = 1
SPRING_STIFFNESS = 2
SPRING_LOWEST = 3
SPRING_HIGHEST = 4
SPRING_BREAKS_AT = 5
SPRING_FIELDS = 6

# The unbalanced force measures of the last step, in the kernel's `ratios`.
AVERAGE, LOCAL, MAXIMUM, UNBALANCED = range(4)
