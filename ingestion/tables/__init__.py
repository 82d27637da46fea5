"""Readers of tables. Each returns a `Table`."""
