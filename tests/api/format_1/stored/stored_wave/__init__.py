"""A solver that kactree generated for the problem in problem.toml. Use `solve` and `mechanism`."""

from kactree._generated import load

solver = load(__file__, format=1, depth=None)
solve = solver.solve
problem = solver.problem
mechanism = solver.mechanism

__all__ = ["mechanism", "problem", "solve", "solver"]
