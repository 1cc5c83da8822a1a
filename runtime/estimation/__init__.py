"""From sums to a value and its error: `tally`, `truncation`, `planning` and `allocation`, joined by `sampling`."""
