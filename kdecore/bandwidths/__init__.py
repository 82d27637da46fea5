"""What the selectors share."""
