# What runtime/guides/monitor.py reads off the last linearisation. `weights` are by node.

def add_truncation(Rows rows, weights, double duration, errors):
    """To `errors`, by axis and node: the leading terms that the differences miss, and what the viscosity adds."""
    cdef int64_t count = rows.mesh.count, k, a, node
    cdef const double* weight = reals(weights, count)
    cdef double* found = reals(errors, rows.mesh.size * count)
    cdef const Place* place
    cdef Local* local
    cdef double error
    for k in range(rows.unknowns):
        local = rows.locals + k
        for a in range(rows.mesh.size):
            for node in range(count):
                place = rows.mesh.places[a][node]
                error = fabs(local.variance[a][node]) * (1.0 / 12) * bend(place, local.curvature[a] + node)
                error += fabs(local.drift[a][node]) * (1.0 / 6) * bend(place, local.slope[a] + node)
                error += local.viscosity[a][node] * fabs(local.curvature[a][node])
                found[a * count + node] += duration * weight[node] * finite_size(error)


def usual_push(Rows rows, weights):
    """The size of the equation's rate on the obstacle, in a mean that is weighted by that size too."""
    cdef const double* weight = reals(weights, rows.mesh.count)
    cdef double rate, sizes = 1e-300, squares = 0
    cdef int64_t node
    for node in range(rows.mesh.count):
        if rows.bound[node]:
            rate = finite_size(rows.locals.rate[node])
            sizes += weight[node] * rate
            squares += weight[node] * rate * rate
    return squares / sizes


def usual_coupling(Rows rows, weights):
    """The mean size of an equation's slopes by the other unknowns, for the equation in which it is largest."""
    cdef int64_t count = rows.mesh.count, k, other, node
    cdef const double* weight = reals(weights, count)
    cdef double sizes, whole, largest = 0
    for k in range(rows.unknowns):
        sizes = whole = 0
        for node in range(count):
            whole += weight[node]
            for other in range(rows.unknowns):
                sizes += weight[node] * finite_size(rows.locals[k].couplings[other * count + node])
        largest = larger(largest, sizes / whole)
    return largest


def has_front(Rows rows, near, double share, int64_t cells, double steeper):
    """Whether, at a node that is `near`, the viscosity holds together a bend of this share of the range, with a slope
    that is `steeper` times those so many cells away on both sides."""
    cdef Stencils mesh = rows.mesh
    cdef const uint8_t* counts = <uint8_t*>entries_of(near, mesh.count, 1, False)
    cdef int64_t k, a, node, before, after, _
    cdef double low, high, viscosity
    cdef const double* slope
    cdef Local* local
    for k in range(rows.unknowns):
        local, low, high = rows.locals + k, INFINITY, -INFINITY
        for node in range(mesh.count):
            if counts[node]:
                low, high = min(low, local.value[node]), max(high, local.value[node])
        for a in range(mesh.size):
            for node in range(mesh.count):
                viscosity, slope = local.viscosity[a][node], local.slope[a]
                if not (counts[node] and viscosity > 0):
                    continue
                viscosity /= viscosity + fabs(local.variance[a][node]) / 2
                if viscosity * bend(mesh.places[a][node], local.value + node) > share * (high - low):
                    before = after = node
                    for _ in range(cells):
                        before += mesh.places[a][before].offsets[0]
                        after += mesh.places[a][after].offsets[2]
                    if fabs(slope[node]) > steeper * max(fabs(slope[before]), fabs(slope[after])):
                        return True
    return False
