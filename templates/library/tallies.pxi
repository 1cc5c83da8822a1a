# Blocks of samples, and their sums. A sampling method defines `start_from` and `sample`.

cdef enum:                  # the columns of a tally
    COUNT, SUM, SQUARES, SIZES, WORK, FLAGGED, MARKED_SUM, MARKED_SIZES, LARGEST
cdef enum:
    REPLICATES = 16
    KEPT = 4                # how many of the largest blocks a tally remembers
    COLUMNS = LARGEST + KEPT


cdef void sample_block(
    Walk* w, int64_t block, int order, const Term* terms, const double* scales, int count, vec* out
) noexcept nogil:
    # Every term takes the same random numbers, so that a difference of terms has little noise.
    cdef double control = 0, control_mean = 0
    cdef int k
    cdef bint begun = False
    w.marked = False
    for k in range(count):
        if scales[k] != 0:
            seek(w, block)
            w.widening = w.model.widening
            set_to(&w.weight, 1)
            w.control = w.control_mean = 0
            sample(w, &terms[k], order, &w.left, w.stack, w.stack + w.model.stride, &w.product)
            if begun:
                add_product(out, &w.weight, &w.product, scales[k])
            else:
                set_product(out, &w.weight, &w.product, scales[k], 0)
            begun = True
            control += scales[k] * w.control
            control_mean += scales[k] * w.control_mean
    if not begun:
        set_to(out, 0)
        set_to(&w.weight, 1)
    if not isfinite(control - control_mean):
        control = control_mean = 0
    w.control, w.control_mean = control, control_mean


cdef void add_first_lanes(
    vec* moments, const vec* value, const vec* correction, double centre, int count
) noexcept nogil:
    # The last block may have lanes past the count asked for.
    cdef vec[3] whole
    cdef int k, lane
    for k in range(3):
        set_to(whole + k, 0)
    add_moments(whole, value, correction, centre)
    for k in range(3):
        for lane in range(count):
            (<double*>(moments + k))[lane] += v_lane(whole[k], lane)


cdef void keep_largest(double* tally, double largest) noexcept nogil:
    cdef int k = COLUMNS - 1
    if largest > tally[k]:
        while k > LARGEST and largest > tally[k - 1]:
            tally[k] = tally[k - 1]
            k -= 1
        tally[k] = largest


cdef void tally_blocks(
    Walk* w, uint64_t key, int order, int64_t first, int64_t samples,
    const double* place, const Term* terms, const double* scales, int count, double* tally,
) noexcept nogil:
    cdef vec value, correction
    cdef vec[3] moments     # the sums of the samples, of their squares, and of their sizes
    cdef double centre = 0, begun = w.work
    cdef int64_t block
    cdef int k
    for k in range(3):
        set_to(moments + k, 0)
    load_start(w, place, 1)
    start_from(w, w.stack)
    if order == 0 and w.model.weighted:
        # The weights average to 1, so any level may be taken out first. An independent block finds a good one.
        open_stream(w, stream_mix(key, 0))
        sample_block(w, 0, 0, terms, scales, count, &value)
        centre = v_sum(value) / v_sum(w.weight)
    open_stream(w, key)
    w.flagged = 0
    for block in range((samples + KT_LANES - 1) // KT_LANES):
        sample_block(w, first + block, order, terms, scales, count, &value)
        if w.halted:
            return
        if exceeds(&value, tally[COLUMNS - 1]):
            keep_largest(tally, v_largest(value))
        if centre != 0:
            add_scaled(&value, &w.weight, -centre)
        set_affine(&correction, &w.weight, -w.control, w.control_mean)
        if samples - block * KT_LANES >= KT_LANES:
            add_moments(moments, &value, &correction, centre)
        else:
            add_first_lanes(moments, &value, &correction, centre, <int>(samples - block * KT_LANES))
        if w.marked:  # by the paper's method, which has one lane
            tally[MARKED_SUM] += v_lane(value, 0)
            tally[MARKED_SIZES] += fabs(v_lane(value, 0))
        spend(w, 4)
    tally[COUNT] = samples
    tally[SUM] = v_sum(moments[0]) + centre * samples
    tally[SQUARES] = v_sum(moments[1]) + centre * (2 * v_sum(moments[0]) + centre * samples)
    tally[SIZES] = v_sum(moments[2])
    tally[WORK] = w.work - begun
    tally[FLAGGED] = w.flagged


def run_jobs(Kernel kernel, scratch, uint64_t seed, int first_replicate, jobs, places, terms, scales, means, tallies):
    """Fill `tallies[replicate, job]`; False if time ran out. A job is: target, order, first block, samples.

    `means` is None, or by target the address of its own means.
    """
    cdef Walk* w = kernel.begin(scratch)
    cdef const int64_t* job = <const int64_t*>address(jobs)
    cdef const double* place = <const double*>address(places)
    cdef const Term* term = <const Term*>address(terms)
    cdef const double* scale = <const double*>address(scales)
    cdef quarters** own_means = NULL if means is None else <quarters**>address(means)
    cdef double* tally = <double*>address(tallies)
    cdef int replicates = len(tallies), width = scales.shape[1], replicate
    cdef int64_t count = len(jobs), k, target
    cdef uint64_t key
    with nogil:
        for replicate in range(replicates):
            for k in range(count):
                if w.halted:
                    break
                target = job[4 * k]
                if own_means != NULL:
                    w.means = own_means[target]
                key = stream_mix(stream_mix(seed, first_replicate + replicate), job[4 * k + 1])
                tally_blocks(
                    w, key, <int>job[4 * k + 1], job[4 * k + 2],
                    (job[4 * k + 3] + REPLICATES - 1 - first_replicate - replicate) // REPLICATES,
                    place + target * (1 + kernel.model.size), term + target * width, scale + target * width, width,
                    tally + (replicate * count + k) * COLUMNS,
                )
    return kernel.end(w)
