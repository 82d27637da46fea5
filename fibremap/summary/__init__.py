"""The keys of a summary, and how its numbers are written for people."""
