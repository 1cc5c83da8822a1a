"""From source to an imported module: `build` drives the `toolchain`, and keeps each `binary` in the `cache`."""
