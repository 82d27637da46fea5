"""The connected pieces of an image."""
