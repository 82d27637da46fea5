"""Finite-element meshes, with the numbers that their files give the elements."""
