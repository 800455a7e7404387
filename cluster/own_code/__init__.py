"""Finding, packing, sending and unpacking the files of a user's own function.

    function = gather("mine:greedy", folder)    # import it once, and collect what it needs
    Loadable(function.bundle)                   # what a batch carries, and any process can open
    copy_of(function.bundle)                    # what a results folder keeps
    restore(place, ...)                         # the bundle of such a copy

`sweeps` uses these names alone. docs/architecture.md tells the whole way.
"""

from cluster.own_code.bundle import Bundle
from cluster.own_code.copies import Copy, copy_of, restore
from cluster.own_code.gathering import gather
from cluster.own_code.own_function import OwnFunction
from cluster.own_code.workspace import Loadable

__all__ = ["Bundle", "Copy", "Loadable", "OwnFunction", "copy_of", "gather", "restore"]
