"""The stages that make the maps: binning, the bandwidths, the volumes and their projections."""
