"""The optimizer, its ledger of designs, result tables and the checkpoint."""
