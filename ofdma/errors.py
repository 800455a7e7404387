"""The errors of a drop that cannot be computed. A launch stops on them, and does not retry."""


class DropError(RuntimeError):
    """A drop has failed in a way that running it again cannot mend."""


class OwnCodeError(DropError):
    """A user's own function has failed, or has given an answer that cannot be used."""


class AllocatorError(OwnCodeError):
    """An allocator gave no valid answer."""


class SchemeError(OwnCodeError):
    """An own power scheme gave no valid answer."""


class SchedulerError(OwnCodeError):
    """An own scheduler gave no valid answer."""


class ChannelModelError(OwnCodeError):
    """An own channel model gave no valid gains."""
