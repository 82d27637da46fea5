"""Readers of volumes. Each returns a `Volume`."""
