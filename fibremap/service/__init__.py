"""The client's side of Prefect. The flows are in the package `flows`."""
