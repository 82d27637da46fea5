"""The ways to find the shape of a specimen."""
