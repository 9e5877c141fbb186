"""The ways to propose designs. `base.py` has their protocol, and `chain.py` their order."""
