"""Fitting a guide: a cheap approximation, which the paths then correct. Nothing here has to be right.

guide        what a guide owes the method
window       where the paths go, and so where the guide must be good
scan         narrow features of the formulas, found by interval arithmetic
mesh, spline nodes from a density, and cubic splines through values on them
march        steps in time, for either guide
grid         the guide in up to three coordinates: a `scheme` of `differences`, `boundary_rows`, `window_ends` and a
             `linear_solve`; its `monitor` shapes the next mesh, and `unseen` bounds the residual that paths miss.
             Its loops over the nodes are in templates/grid
additive     the guide in more: a `basis`, fitted by `collocation`
"""
