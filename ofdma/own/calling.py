"""The one way to call an own function: with its options and seeds, and with its answer checked.

The modules of the roles use this. Whatever goes wrong becomes one error that names the function
and the place, so that a launch stops and does not take it for a lost batch.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar

from ofdma.errors import OwnCodeError
from ofdma.own import blame, seeding
from ofdma.own.answers import BadAnswerError
from ofdma.own.loading import loaded
from ofdma.own.options import BATCHED, CENTRALIZED, is_marked, signature_of
from ofdma.own.roles import Role
from ofdma.scenario.function_names import Function, Source

Checked = TypeVar("Checked")

NO_CELL = -1


class Place(NamedTuple):
    """Where in a study a call is made. That sets its random numbers, and stands in its errors."""

    drop: int
    cell: int = NO_CELL
    stream: int = 0  # tells apart the calls of one drop and cell
    round: int | None = None
    last_drop: int | None = None  # of a batched call
    slot: int | None = None

    def __str__(self) -> str:
        if self.last_drop is None:
            text = f"in drop {self.drop}"
        else:
            text = f"in drops {self.drop} to {self.last_drop}"
        if self.cell != NO_CELL:
            text += f", cell {self.cell}"
        if self.round is not None:
            text += f", round {self.round}"
        if self.slot is not None:
            text += f", slot {self.slot}"
        return text


class Caller:
    """An own function, ready to be called."""

    def __init__(
        self, name: str, function: Function, role: Role, options: Mapping[str, Any], seed: int
    ) -> None:
        self._name, self._role, self._seed = name, role, seed
        self._function = function
        self._wants_rng = False
        self.seeds_globals = True
        self.is_batched = is_marked(function, BATCHED)
        if not role.may_be_centralized and is_marked(function, CENTRALIZED):
            raise role.error(
                f"{name} is marked as centralized, but only a power scheme can be. Name it under "
                "`power`, and return (owner, power_w)"
            )
        if options or role.gets_rng:  # a signature is slow to read, and a scheme's is every round
            signature = signature_of(function, role)
            self._wants_rng = signature.wants_rng
            if chosen := signature.chosen(options):
                self._function = partial(function, **chosen)

    def call(self, place: Place, check: Callable[[Any], Checked], *arguments: Any) -> Checked:
        """Call the function, and return what `check` makes of its answer."""
        function = self._function
        if self.seeds_globals:
            seeding.seed_globals(self._seed, place.drop, place.cell, place.stream)
        if self._wants_rng:
            rng = seeding.generator(self._seed, place.drop, place.cell, place.stream)
            function = partial(function, rng=rng)
        try:
            answer = function(*arguments)
        except (Exception, SystemExit) as error:
            raise self._role.error(blame.failure(self._name, error, str(place))) from error
        try:
            return check(answer)
        except BadAnswerError as error:
            raise self.invalid(place, str(error)) from None
        except (Exception, SystemExit) as error:  # turning an object into an array runs its code
            problem = f"it cannot be read as numbers ({blame.described(error)})"
            raise self.invalid(place, problem) from error

    def invalid(self, place: Place, problem: str) -> OwnCodeError:
        return self._role.error(f"{self._name} gave an invalid answer {place}: {problem}")


@contextmanager
def caller_of(
    name: str, role: Role, sources: Mapping[str, Source], options: Mapping[str, Any], seed: int
) -> Iterator[Caller]:
    """Within the block, the function's modules and working folder are in place."""
    with loaded(name, sources) as function:
        yield Caller(name, function, role, options, seed)
