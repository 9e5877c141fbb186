"""The clia command: one thin module per command."""
