"""How large a problem may be. These are checked before anything runs."""

from math import comb

MAX_CELLS = 1000
MAX_PRBS = 275
MAX_USERS = 2000
MAX_SETS = 10**8
MAX_DROP_BYTES = 2**29
MAX_EPISODE_BYTES = 2**32
MAX_SEED = 2**63 - 1
MAX_DROPS = 2**40


def subsets(prbs: int, max_prbs: int) -> int:
    """How many non-empty sets of at most `max_prbs` PRBs there are."""
    return sum(comb(prbs, size) for size in range(1, max_prbs + 1))


def check_sets(users: int, prbs: int, max_prbs: int) -> None:
    """Refuse a cell whose minimal sets might not fit in memory."""
    if (count := users * subsets(prbs, max_prbs)) > MAX_SETS:
        raise ValueError(
            f"max_prbs is {max_prbs}, so {users} users on {prbs} PRBs have up to {count:.2g} "
            f"candidate sets, and the limit is {MAX_SETS:.0e}. Lower max_prbs, prbs or "
            "users_per_cell, or use an allocator that lists no sets (match, meg, rg)"
        )


def check_whole(name: str, value: object, lowest: int, highest: int) -> int:
    """`value` as an int, if it is a whole number in the range."""
    try:
        whole: int = int(value)  # type: ignore[call-overload]
        valid = whole == value and not isinstance(value, bool) and lowest <= whole <= highest
    except (TypeError, ValueError, OverflowError):
        valid = False
    if not valid:
        raise ValueError(
            f"{name} is {value!r}, but it must be a whole number from {lowest} to {highest:,}"
        )
    return whole
