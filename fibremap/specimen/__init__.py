"""A specimen: its fibres, its outline, and what its faces do to the fibres."""
