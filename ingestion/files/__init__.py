"""Bytes, text and plain arrays from a path or a URL."""
