"""Designs that no search chooses: random points, sampling plans and built copies."""
