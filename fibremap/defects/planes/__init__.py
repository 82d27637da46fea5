"""Planes that too few fibres cross, and thin sheets that too few lie in."""
