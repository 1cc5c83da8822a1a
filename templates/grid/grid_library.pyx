# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
#
# The loops over the nodes of a grid guide's mesh, which are the same for every PDE. runtime/guides/ calls them.

from cython cimport final
from libc.math cimport INFINITY, NAN, fabs, isfinite
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t
from libc.string cimport memcpy, memset

include "grid_arrays.pxi"
include "grid_partner.pxi"
include "grid_stencils.pxi"
include "grid_band.pxi"
include "grid_matrix.pxi"
include "grid_iteration.pxi"
include "grid_rows.pxi"
include "grid_errors.pxi"
