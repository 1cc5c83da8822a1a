"""Fitting a guide: a cheap approximation, which the paths then correct. Nothing here has to be right.

guide        what a guide owes the method
window       where the paths go, and so where the guide must be good
scan         narrow features of the formulas, found by interval arithmetic
mesh, spline nodes from a density, and cubic splines through values on them
grid         the guide in up to three coordinates, from `differences`, `boundary_rows`, `linear_solve` and `march`
additive     the guide in more, from `basis`
"""
