"""Solve nonlinear PDEs by coding trees, with an error bar."""
