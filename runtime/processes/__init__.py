"""How paths move: the `gaussian` process, and the `direction` of time in which a diffusion can run."""
