"""What the generated modules and pages are laid out from. Private: the public names are in `kactree`.

include      C headers and their Cython declarations, the same for every PDE
module       the parts of a module that its methods share
processes    how paths move
methods      one template for each method
html         the pages of a mechanism
"""
