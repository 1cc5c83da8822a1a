"""Text to a `syntax` tree: `typography`, `tokens`, `parser`. A SymPy object first becomes text, in `sympy_text`."""
