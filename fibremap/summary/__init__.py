"""A result's figures: their keys, and their wording."""
