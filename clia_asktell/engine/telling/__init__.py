"""Reading what a caller tells, and deciding whether it is new."""
