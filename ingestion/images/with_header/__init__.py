"""Volumes that are a header and one run of plain or compressed voxels."""
