"""What the user is told when their input is at fault."""


class EcgnetError(ValueError):
    """A mistake that the user can mend. The message is one line: what, why, and the way out.

    Examples
    --------
    >>> ecgnet.read("lost.edf")
    Traceback (most recent call last):
    ecgnet.errors.EcgnetError: lost.edf: no such file or folder; check the name
    """


class EcgnetWarning(UserWarning):
    """The work goes on, but the user should know something about the result.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=ecgnet.EcgnetWarning):
    ...     ecgnet.detect(np.zeros(3600), fs=360)
    Traceback (most recent call last):
    ecgnet.errors.EcgnetWarning: signal: no beats found; ...
    """
