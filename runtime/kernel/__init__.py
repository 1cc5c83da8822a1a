"""Calling a binary: a `setting` holds its arrays, and `workers` run each `batch` here, on threads or `remote`."""
