"""Codes and branches: the `rule` gives the branches of any of the `codes`, and `tabulate` lists them."""
