"""Users' text, read and never run.

A formula becomes a `syntax` tree through `typography`, `tokens`, `dialects` and `parser`; a SymPy object first becomes
text, in `sympy_text`. A file's bytes become text in `encoding`, and a spreadsheet's text becomes `cells` and
`cell_numbers`.
"""
