"""The stages of a job, one to a file. Each takes the `Job` and the values that it needs, and returns a frozen one.

A stage may be run again after a fault. Its value only refers to large arrays.
"""
