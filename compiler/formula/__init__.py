"""Working on formulas without SymPy: `arithmetic`, `differentiate`, `indexing`, and `limits` on their `growth`."""
