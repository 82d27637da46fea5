"""Which differences in a pattern are more than chance."""
