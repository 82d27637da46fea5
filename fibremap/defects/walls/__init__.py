"""The wall effect: what a mould does to an even specimen."""
