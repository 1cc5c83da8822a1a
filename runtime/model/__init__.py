"""A problem with numbers (`instance`), and what is asked of it (`targets`).

`path_problem` is the same for paths of the equation's own diffusion, and `user_coordinates` words its formulas.
"""
