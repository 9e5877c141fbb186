"""Studies on disk: the store, the study file and spreadsheets."""
