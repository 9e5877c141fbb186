"""Keeping an executor's workers busy."""
