"""A result laid over its scan at full resolution, in Neuroglancer."""
