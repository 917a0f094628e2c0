"""Scaling with the number of ranks, measured or projected."""
