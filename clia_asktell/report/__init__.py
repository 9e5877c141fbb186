"""Pictures of a study, and its HTML page."""
