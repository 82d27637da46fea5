"""Users' files to a table of fibres. Internal: use `fibremap.read`."""
