"""Small physical simulators whose best designs lie nowhere special."""
