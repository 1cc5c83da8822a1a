"""A mechanism's `table` as `text`, `latex`, `dot` or `html`, and one sampled tree as a picture."""
