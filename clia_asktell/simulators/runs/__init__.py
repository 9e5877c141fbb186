"""Tasks, the folders that they run in, the records there, and judging those."""
