"""What is measured on a specimen or on a part of it, how surely, and the criteria that can be set on it."""
