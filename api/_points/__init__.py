"""Where to solve: `reading` takes points from a file, as people save it."""
