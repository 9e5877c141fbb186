"""Keeping an executor's workers busy, or a batch queue full."""
