"""Reading and writing tables of designs as CSV and xlsx files."""
