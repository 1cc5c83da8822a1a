# A second thread for loops of some microseconds, which are too short to wake one for. It spins while a fit lasts.

cdef extern from *:
    """
    #include <sched.h>
    #define kt_read(place) __atomic_load_n(place, __ATOMIC_ACQUIRE)
    #define kt_write(place, value) __atomic_store_n(place, value, __ATOMIC_RELEASE)
    #define kt_change(place, old, value) __sync_bool_compare_and_swap(place, old, value)
    """
    int kt_read(int* place) noexcept nogil
    void kt_write(int* place, int value) noexcept nogil
    bint kt_change(int* place, int old, int value) noexcept nogil
    int sched_yield() noexcept nogil

ctypedef void (*Half)(void* owner, int half) noexcept nogil

cdef enum:
    IDLE, OFFERED, TAKEN
    SPINS = 2000  # between offers of the core to whoever else wants it


cdef inline void spin(int* spins) noexcept nogil:
    spins[0] = (spins[0] + 1) % SPINS
    if not spins[0]:
        sched_yield()


@final
cdef class Partner:
    """The halves of a loop are the same whoever runs them, so the bits do not depend on whether a thread `serve`s."""

    cdef Half task
    cdef void* owner
    cdef int state, dismissed

    def serve(self):
        cdef int spins = 0
        with nogil:
            while not kt_read(&self.dismissed):
                if kt_read(&self.state) == OFFERED and kt_change(&self.state, OFFERED, TAKEN):
                    self.task(self.owner, 1)
                    kt_write(&self.state, IDLE)
                spin(&spins)

    def dismiss(self):
        kt_write(&self.dismissed, 1)

    cdef void share(self, Half task, void* owner) noexcept nogil:
        """An offer that nobody has taken is taken back, so a late or absent partner costs nothing."""
        cdef int spins = 0
        self.task, self.owner = task, owner
        kt_write(&self.state, OFFERED)
        task(owner, 0)
        if kt_change(&self.state, OFFERED, IDLE):
            task(owner, 1)
        while kt_read(&self.state) != IDLE:
            spin(&spins)
