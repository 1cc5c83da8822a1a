"""Mechanism to source: `leaves` become programs, tables become numbers, and `emit` renders the templates."""
