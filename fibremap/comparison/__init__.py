"""Hold two specimens against each other, or two groups of them."""
