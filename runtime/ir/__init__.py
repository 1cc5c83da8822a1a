"""The plain records that the compiler hands over, and what can be done with a formula without SymPy.

formula         an expression as a tree; `indices` asks about its abstract indices
functions       each built-in function, declared once; `sinc` has its derivatives
table           a measured input, as a piecewise polynomial
evaluate        the value of a formula at points
intervals       its bounds over boxes, from the interval arithmetic in `bounds`
formula_text    its text and LaTeX, with `greek` letters
plan, source    what a generated module needs at run time, and its files
"""
