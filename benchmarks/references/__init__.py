"""Values to compare kactree with. Nothing here shares code with it.

reference   a value with its accuracy
formulas    closed forms and quadratures
grid        finite differences in one coordinate
spectral    Fourier collocation in one periodic coordinate
"""
