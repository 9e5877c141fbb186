"""What can go wrong with a study's store."""

from clia_asktell.errors import CliaError


class StudyError(CliaError):
    """A study that cannot be opened or written. What it had stored is unharmed."""


class StudyLockedError(StudyError):
    """Another writer has the study open."""


class DamagedError(StudyError):
    """The file is a study, or may have been one, and cannot be read as it is."""
