"""Mechanism to source. `module` drives the others.

leaves         which leaves are written out, and all else that a module knows of its base functions
graph          the data and F as a graph of operations, with the sums over coordinates taken apart
straight_line  a leaf as arithmetic, by Taylor's rules unrolled
jet_program    the same graph as a program on jets, for the leaves that are not written out
source_tables  the codes that are written out, and their branches as calls
step           the step of the generator
table_numbers  tables as the numbers that a library reads
emit           the file
"""
