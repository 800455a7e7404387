"""The errors of this package, importable without Ray."""


class ClusterError(RuntimeError):
    """The cluster cannot be reached, or cannot do the work."""


class HeadLostError(ClusterError):
    """The head has died, and every call to Ray would block."""
