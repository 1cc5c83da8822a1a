"""What the generated modules and pages are laid out from. Private: the public names are in `kactree`.

include  C headers and their Cython declarations, the same for every PDE
library  what each tree method does for every PDE, built once
module   the file that is generated for one PDE, by a tree method
paths    the same for the methods "paths" and "guided"
grid     the loops that fit a guide on a mesh, for every PDE, built once
html     the pages of a mechanism
"""
