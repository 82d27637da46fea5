"""The stage that turns fibres into weighted points, and adds up their number, length and volume."""
