"""From stored results to what the models take, and back to verdicts."""
