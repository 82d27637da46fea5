"""What is asked of fibres besides one specimen's map: replicates and layers."""
