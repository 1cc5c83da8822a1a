"""How paths move, and where they stop.

gaussian, direction    the constant generator under the trees, and the check that it diffuses
process, registry      what the equation's own paths owe a method, and their kinds: `linear`, `absorbed`, `stepped`
transition             the Gaussian law of a linear drift
limits                 walls, and edges where a diffusion vanishes
path_setting, trace    the arrays that a kernel reads, and a few paths recorded
"""
