"""The server's side: its sockets, its leases and its answers."""
