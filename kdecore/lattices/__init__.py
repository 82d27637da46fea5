"""Lattices on the unit cube, and the linear maps between them with their compiled loops."""
