"""The search on models of the simulator. `planner.py` puts the steps together."""
