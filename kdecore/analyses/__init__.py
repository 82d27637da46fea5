"""The estimates that make no map."""
