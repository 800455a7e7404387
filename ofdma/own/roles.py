"""The kinds of own function. Whatever calls or inspects such a function names its role."""

from typing import NamedTuple

from ofdma.errors import (
    AllocatorError,
    ChannelModelError,
    OwnCodeError,
    SchedulerError,
    SchemeError,
)


class Role(NamedTuple):
    arguments: int  # how many we pass by position; any further ones are its options
    error: type[OwnCodeError]
    gets_rng: bool = False  # whether it is passed a generator if it declares `rng`
    may_be_centralized: bool = False


ALLOCATOR = Role(arguments=3, error=AllocatorError, gets_rng=True)
SCHEME = Role(arguments=1, error=SchemeError, may_be_centralized=True)
SCHEDULER = Role(arguments=1, error=SchedulerError)
POLICY = Role(arguments=1, error=SchedulerError, may_be_centralized=True)  # as a scheduler
METRIC = Role(arguments=1, error=OwnCodeError)
CHANNEL_MODEL = Role(arguments=1, error=ChannelModelError)

ROLE_OF_PARAMETER = {
    "allocator": ALLOCATOR,
    "power": SCHEME,
    "channel_model": CHANNEL_MODEL,
    "scheduler": SCHEDULER,
}
"""The parameters of a scenario that may name an own function."""
