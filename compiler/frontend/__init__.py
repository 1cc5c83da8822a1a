"""Keys to a `statement`: `reading` checks the `keys`, and has `resolve` give each name its meaning."""
