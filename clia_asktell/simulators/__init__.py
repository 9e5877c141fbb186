"""Running a simulator's command for one design."""
