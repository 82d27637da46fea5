"""The stages of a job, one to a file. Each takes the `Job`, and may be run again."""
