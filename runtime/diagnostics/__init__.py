"""Reasons to doubt an answer, and their wording in `reasons`."""
