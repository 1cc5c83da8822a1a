"""The two methods on the equation's own paths: "paths" for a linear equation, and "guided" about a fitted guide.

method      when each applies, and in which order they are tried
setup       the problem's numbers, and the checks on them
stencil     derivatives and sensitivities, as differences on common paths
guidance    the guide and its refinement, or none
levels      the samples, by level of time step
budget      from their sums to a value and the parts of its error
run         what to do next, and when to stop
report      reasons, bounds and branches
"""
