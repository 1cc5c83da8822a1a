# Declarations of streams.h. Include lanes.pxi first.

from libc.stdint cimport uint64_t

cdef extern from "streams.h" nogil:
    ctypedef struct Stream:
        pass

    uint64_t stream_mix(uint64_t a, uint64_t b)
    void stream_open(Stream* stream, uint64_t key, int quasi)
    void stream_seek(Stream* stream, uint64_t block)
    vec stream_uniform(Stream* stream)
    void stream_uniforms "kt_uniforms" (Stream* stream, vec* out, int n)
    vec stream_normal(Stream* stream)
    void stream_normals(Stream* stream, vec* out, int n)
    enum: KT_BATCH
    void stream_normals_of_blocks(const Stream* stream, uint64_t block, vec* out, int n)
    double stream_shape(Stream* stream)
    double stream_scalar(Stream* stream)
    vec v_inverse_normal(vec u)
