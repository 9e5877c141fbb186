"""Our additions to CLIA. `search.py` lists them and puts them together."""
