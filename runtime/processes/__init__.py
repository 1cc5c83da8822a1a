"""How paths move, and where they stop.

gaussian, direction    the constant generator under the trees, and the check that it diffuses
process, registry      what the equation's own paths owe a method, and their kinds: `linear`, `absorbed`,
                       `square_root`, `stepped`
transition             the Gaussian law of a linear drift
noncentral             the χ² law of a square-root process
limits                 walls, and edges where a diffusion vanishes
path_setting, trace    the arrays that a kernel reads, and a few paths recorded
tails                  how far rare paths go
"""
