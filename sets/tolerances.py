"""Every tolerance of the set library. All are relative, so none depends on units."""

# A coefficient this small beside the largest of its row is a rounded zero, such as cos(pi / 2).
ZERO = 1e-15

# A sum this small beside the sum of its terms' sizes is zero. Decides membership, flatness and emptiness.
ROUNDING = 1e-12

# Directions closer than this angle, once the axes are scaled, are parallel. Decides rank and boundedness.
PARALLEL = 1e-10

# What the LP solver can resolve. It only sees unit rows about a point near the set.
SOLVER = 1e-9
