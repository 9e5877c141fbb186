"""One small problem for each way of describing a problem, beside random designs and BayBE."""
