"""The inspection report: one HTML file that needs nothing else. It is made from the store alone."""
