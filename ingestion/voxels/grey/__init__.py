"""Fibres, air and pores from a grey scan, with no threshold."""
