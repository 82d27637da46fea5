"""Which differences within a specimen are more than chance: zones, planes and profiles."""
