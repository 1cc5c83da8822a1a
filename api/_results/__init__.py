"""What a solve returns: the `result`, as `rows`, `text`, `files` and `plots`."""
