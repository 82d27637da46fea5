"""The one tracer of masks and grey scans: it follows ridges, and links the traces across gaps."""
