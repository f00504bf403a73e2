"""What the user is told when their input is at fault."""


class EcgnetError(ValueError):
    """A mistake that the user can mend. The message is one line: what, why, and the way out."""


class EcgnetWarning(UserWarning):
    """The work goes on, but the user should know something about the result."""
