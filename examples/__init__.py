"""Problem files to start from."""
