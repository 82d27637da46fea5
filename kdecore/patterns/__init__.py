"""Points with their window, binned; and the ways in which they are not independent."""
