"""Specimens with a known truth."""
