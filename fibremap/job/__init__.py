"""What a job starts from: its input, its workers and its store."""
