"""The test report: a PDF that a lab signs."""
