"""A study file with its store and its simulator: all that the commands do."""
