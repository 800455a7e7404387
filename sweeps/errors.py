"""The error of this package, importable without its libraries."""


class SpecError(ValueError):
    """A spec or an option is wrong. The message says where, why and what to do.

    Examples
    --------
    >>> import sweeps
    >>> sweeps.launch({"drop": 5})
    Traceback (most recent call last):
    sweeps.errors.SpecError: sweep: unknown key `drop`; did you mean `drops`?
    """
