"""Templates and C headers of the generated modules. Private: the public names are in `kactree`."""
