"""The table of fibres that every input becomes."""
