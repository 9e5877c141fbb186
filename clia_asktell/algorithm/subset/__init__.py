"""Subset selection: a few designs that stand for a whole front."""
