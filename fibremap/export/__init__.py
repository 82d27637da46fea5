"""Results in other tools' formats, one to a file."""
