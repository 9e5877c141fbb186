"""The search: arrays in, arrays out."""
