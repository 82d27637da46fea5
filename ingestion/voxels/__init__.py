"""From voxels to fibres."""
