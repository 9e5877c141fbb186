"""Other frameworks' interfaces, each an optional extra."""
