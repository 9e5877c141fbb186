"""Gaussian processes of numbers, curves, differences and scatter, and their inputs."""
