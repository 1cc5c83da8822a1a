# Declarations of table.h; include lanes.pxi first. After the table come the derivative's orders, then the arguments.

cdef extern from "table.h" nogil:
    vec v_table1(const double* packed, int i, vec a)
    vec v_table2(const double* packed, int i, int j, vec a, vec b)
    vec v_table3(const double* packed, int i, int j, int k, vec a, vec b, vec c)
    vec v_table4(const double* packed, int i, int j, int k, int l, vec a, vec b, vec c, vec d)
