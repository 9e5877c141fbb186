"""What the results say: the pick, the trend and the status."""
