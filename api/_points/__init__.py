"""Where to solve.

`arrays` takes the `x` and `t` of a call, and `reading` a file of points, as people save it. Both find the coordinates
by name through `space`. `sweep` gives the combinations of parameters.
"""
