"""The commands that show a study's results."""
