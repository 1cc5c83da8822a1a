"""Orders summed without noise: the `method`, its `expansion`, its `resummation`, and its `restart` for an ODE."""
