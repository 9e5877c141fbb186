"""From a file to its rows of cells, with its header and columns."""
