"""How reading a text goes wrong."""

from clia_asktell.errors import InputError


class ReadError(InputError):
    """The text does not hold what was asked for, or can be read in two ways.

    The message is a clause, so that the caller can say what was being read.
    """
