# Leaves that the source does not hold. A base function's program runs on jets: Taylor polynomials in the coordinates
# and in the arguments of F that the leaf's code is differentiated by. So one program serves every code of that base.
# An instruction is: operation, register of the result, count, operands... See compiler/codegen/jet_program.py.

include "operations.pxi"

cdef enum:                  # what a loop gathers
    ADDS, MULTIPLIES, LARGEST_OF, SMALLEST_OF


cdef inline int seed_of(Walk* w, int axis) noexcept nogil:
    # The jets' axis for this coordinate; -1 if the code is not differentiated along it.
    cdef int k
    for k in range(w.axis_count):
        if w.axes[k] == axis:
            return k
    return -1


# An argument of F is known by the sum of these keys, in which the order of its axes does not matter.
cdef inline uint64_t atom_key(const int* atom, const int* slots) noexcept nogil:
    cdef uint64_t key = stream_mix(1, atom[0] + 2)
    cdef int k
    for k in range(atom[1]):
        key += stream_mix(2, axis_of(atom[2 + k], slots))
    return key


cdef inline Jet argument(Walk* w, Jet value, const int* atom) noexcept nogil:
    cdef int k
    cdef uint64_t key = atom_key(atom, w.loops) if w.atom_count else 0
    for k in range(w.atom_count):
        if w.atoms[k] == key:
            return j_seed(&w.box, value, w.axis_count + k)
    return value


cdef inline Jet plain_jet(const vec* value) noexcept nogil:
    cdef Jet jet
    jet.c = <vec*>value
    jet.n = 1
    return jet


cdef inline double constant(Walk* w, int number, const int* axes, int count, const int* slots) noexcept nogil:
    cdef int64_t position = 0
    cdef int k
    for k in range(count):
        position = position * w.place.dim + axis_of(axes[k], slots)
    return w.place.constants[number][position]


cdef Jet look_up(Walk* w, const int* operand, int rank) noexcept nogil:
    # The operands are: the table's constant, the order of each derivative, the register of each argument.
    cdef Jet[4] arguments
    cdef int[4] orders
    cdef int k
    for k in range(rank):
        orders[k] = operand[1 + k]
        arguments[k] = w.registers[operand[1 + rank + k]]
    return j_table(&w.box, w.place.constants[operand[0]], orders, arguments, 0)


cdef Jet linear_form(Walk* w, const int* operand) noexcept nogil:
    # The operands are: the loop, the constant of the weights, and its axes after their count.
    cdef Box* box = &w.box
    cdef vec total = splat(0)
    cdef Jet jet
    cdef int k
    for k in range(w.place.dim):
        w.loops[operand[0]] = k
        total = total + constant(w, operand[1], operand + 3, operand[2], w.loops) * w.place.x[k]
    jet = j_lanes(box, total)
    for k in range(w.axis_count):
        w.loops[operand[0]] = w.axes[k]
        jet = j_add(box, jet, j_affine(
            box, j_seed(box, j_number(box, 0), k), constant(w, operand[1], operand + 3, operand[2], w.loops), 0
        ))
    return jet


cdef Jet loop(Walk* w, const int* operand, int body) noexcept nogil:
    # The operands are: what it gathers, whether over the own coordinates alone, its number, its term, its length.
    cdef Box* box = &w.box
    cdef int kind = operand[0], k
    cdef Jet total = j_accumulator(
        box, 0.0 if kind == ADDS else 1.0 if kind == MULTIPLIES else -INFINITY if kind == LARGEST_OF else INFINITY
    )
    cdef size_t mark = box_mark(box)
    for k in range(w.own_count if operand[1] else w.place.dim):
        w.loops[operand[2]] = w.own_axes[k] if operand[1] else k
        run_program(w, body, body + operand[4])
        if kind == ADDS:
            j_add_to(box, &total, w.registers[operand[3]])
        elif kind == MULTIPLIES:
            j_mul_to(box, &total, w.registers[operand[3]])
        elif kind == LARGEST_OF:
            j_max_to(box, &total, w.registers[operand[3]])
        else:
            j_min_to(box, &total, w.registers[operand[3]])
        box_release(box, mark)
        if w.halted or (k % 64 == 63 and out_of_time(w)):
            break
    return total


cdef void run_program(Walk* w, int at, int end) noexcept nogil:
    cdef Box* box = &w.box
    cdef Jet* r = w.registers
    cdef Jet* y
    cdef const int* operand
    cdef const double* number
    cdef int operation, count, k
    while at < end:
        operation = w.model.program[at]
        y = r + w.model.program[at + 1]
        count = w.model.program[at + 2]
        operand = w.model.program + at + 3
        number = w.model.numbers + at + 3
        at += 3 + count
        if operation == OP_NUMBER:
            y[0] = j_number(box, number[0])
        elif operation == OP_CONSTANT:
            y[0] = j_number(box, constant(w, operand[0], operand + 1, count - 1, w.loops))
        elif operation == OP_DELTA:
            y[0] = j_number(box, axis_of(operand[0], w.loops) == axis_of(operand[1], w.loops))
        elif operation == OP_X:
            k = axis_of(operand[0], w.loops)
            y[0] = plain_jet(w.place.x + k)
            k = seed_of(w, k)
            if k >= 0:
                y[0] = j_seed(box, y[0], k)
        elif operation == OP_T:
            y[0] = plain_jet(w.place.time)
        elif operation == OP_VALUE:
            y[0] = plain_jet(w.place.values + operand[0])
        elif operation == OP_OTHERS:
            y[0] = plain_jet(w.place.sums + operand[0])
        elif operation == OP_ARGUMENT:
            y[0] = argument(w, r[operand[0]], operand + 1)
        elif operation == OP_AFFINE:
            y[0] = j_affine(box, r[operand[0]], number[1], number[2])
        elif operation == OP_ADD:
            y[0] = j_add(box, r[operand[0]], r[operand[1]])
        elif operation == OP_MUL:
            y[0] = j_mul(box, r[operand[0]], r[operand[1]])
        elif operation == OP_INVERSE:
            y[0] = j_powi(box, r[operand[0]], -1)
        elif operation == OP_POWER:
            y[0] = j_pow(box, r[operand[0]], v_lane(j_value(r[operand[1]]), 0))
        elif operation == OP_TABLE:
            y[0] = look_up(w, operand, count // 2)
        elif operation == OP_LINEAR:
            y[0] = linear_form(w, operand)
        elif operation == OP_LOOP:
            y[0] = loop(w, operand, at)
            at += operand[4]
        else:
            y[0] = function_of_jets(box, operation, r, operand)


cdef Jet base_jet(Walk* w, const Base* base) noexcept nogil:
    run_program(w, base.first, base.last)
    if w.box.overflow:
        w.halted = True
    spend(w, 3 + base.jet_cost * w.box.size * (7.0 + w.box.size) / 8.0)
    return w.registers[base.result]


cdef int count_axes(const int* along, int count, const int* slots, int* axes, int* orders) noexcept nogil:
    # The distinct coordinates among sorted axes, and how often each comes.
    cdef int found = 0, k
    for k in range(count):
        if k == 0 or along[k] != along[k - 1]:
            axes[found] = axis_of(along[k], slots)
            orders[found] = 0
            found += 1
        orders[found - 1] += 1
    return found


cdef void leaf_on_jets(Walk* w, const int* code, const int* slots, vec* out) noexcept nogil:
    cdef int orders[2 * MOST_AXES]
    cdef int k
    cdef uint64_t key
    cdef const int* atom = code + 3 + code[1]
    w.axis_count = count_axes(code + 2, code[1], slots, w.axes, orders)
    w.atom_count = 0
    for k in range(code[2 + code[1]]):
        key = atom_key(atom, slots)
        atom += 2 + atom[1]
        if k == 0 or key != w.atoms[w.atom_count - 1]:
            w.atoms[w.atom_count] = key
            orders[w.axis_count + w.atom_count] = 0
            w.atom_count += 1
        orders[w.axis_count + w.atom_count - 1] += 1
    box_shape(&w.box, w.axis_count + w.atom_count, orders)
    out[0] = j_derivative(&w.box, base_jet(w, &w.model.bases[code[0]]))
