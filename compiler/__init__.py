"""From text to a sampler's source. Each folder imports only from those before it.

formula       working on formulas without SymPy
text          text to a syntax tree
frontend      keys and syntax trees to a statement
symbolic      statement to normal form
mechanism     codes and branches
codegen       mechanism to source
pipeline.py   the stages in order
"""
