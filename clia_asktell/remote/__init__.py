"""Ask and tell over ZeroMQ."""
