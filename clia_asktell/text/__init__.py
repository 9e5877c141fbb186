"""Text as users write and read it: encodings, numbers, names, labels and tables."""
