"""What is stored: results, events, the ledger of designs and the checkpoint."""
