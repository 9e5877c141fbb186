"""Variables, objectives, constraints and rules."""
