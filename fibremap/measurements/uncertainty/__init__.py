"""The uncertainty budget: how far a measurement may be off for other reasons than chance."""
