"""Working on formulas without SymPy: `arithmetic`, `differentiate`, `indexing`, and `limits` on their `growth`.

`functions` names what users may call, and `missing_functions` says what to write for the rest.
"""
