"""Many-objective ask/tell optimization for slow simulators."""
