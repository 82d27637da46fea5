"""What a specimen must satisfy, and whether it does."""
