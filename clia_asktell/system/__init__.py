"""All that differs between Windows and the other systems."""
