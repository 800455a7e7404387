"""The error of this package, importable without its libraries."""


class SpecError(ValueError):
    """A spec or an option is wrong. The message says where, why and what to do."""
