"""The commands that use ZeroMQ."""
