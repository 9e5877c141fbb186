"""What comes out of a run: reading its files and logs, and joining operating points."""
