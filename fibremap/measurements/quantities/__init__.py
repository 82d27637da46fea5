"""One kind of measurement to a file, with its criteria. `catalogue.py` lists the files."""
