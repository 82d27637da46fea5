"""Fibres as lines."""
