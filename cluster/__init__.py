"""Ray: starting or joining it, the two engines, and keeping them busy through failures.

Nothing here is public; `sweeps.launch` is the way in.
"""

__all__: list[str] = []
