"""Judge results that are finished, alone or as a lot, and write their test report."""
