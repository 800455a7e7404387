"""The error of this package, importable without Ray."""


class ClusterError(RuntimeError):
    """The cluster cannot be reached, or cannot do the work."""
