"""Calling a binary.

library   a generated sampler, with its method's library
program   what that library must know of the sampler
setting   the arrays that a kernel reads; `radial` adds those of a symmetry, and `memory` checks that they fit
pilot     the series' pilots
batch     samples and their sums, which `workers` run here, on threads or `remote`
"""
