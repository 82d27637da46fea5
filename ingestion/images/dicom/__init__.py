"""DICOM: a folder with a series of slices, or one file. pydicom parses the headers."""
