"""Trees sampled by order: the `method`, `freezing` of coefficients, and the chances of `coordinates`."""
