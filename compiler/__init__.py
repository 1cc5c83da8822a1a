"""Text to problem, normal form, mechanism and source. Private: the public names are in `kactree`."""
