"""Which designs exist, and their map to the unit cube."""
