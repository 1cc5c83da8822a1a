"""From a statement to a sampler on the equation's own paths.

system          the equations with their walls and obstacle, in the fewest coordinates
logarithms      which coordinates are replaced by their logarithms
ramps           jumps in the unknown, as ramps
linearisation   their drift, diffusion and potential, about a guide if they are nonlinear
convexity       whether the remainder has a sign
features        what a guide in many coordinates is a function of
directions      the few along which an equation may be nonlinear in the gradient
describe        the plain record that the runtime reads
lanes           formulas as Cython on vector lanes
emit, view      the module's source, and what `inspect` shows of it
"""
