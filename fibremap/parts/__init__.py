"""Layers, regions and planes, counted from the stored fibres with no smoothing."""
