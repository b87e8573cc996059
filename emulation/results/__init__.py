"""What a run found, and the directory that keeps it."""
