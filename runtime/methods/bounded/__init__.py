"""Trees whose samples stay in an interval: the `method`, and the `bernstein` pieces of a reaction."""
