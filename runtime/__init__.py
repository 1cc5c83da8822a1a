"""Build, cache, drive, estimate and report. Private: the public names are in `kactree`."""
