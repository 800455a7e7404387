"""What a study can vary: `Scenario`, its parameters, and the rules between them.

- `parameters` declares them by topic, and `model` joins the topics into the flat `Scenario`.
- `rules` and `episode_rules` refuse values that do not fit together.
- `applicability` names the values that have no effect.
- `algorithms` and `function_names` say what `allocator`, `power` and `scheduler` can name.
- `site_table` and `parameter_tables` read the values that are tables, and `limits` bounds sizes.
"""

from ofdma.scenario.model import (
    DECLARED,
    DEFAULTS,
    LATER_PARAMETERS,
    LATER_TOPICS,
    ExternalScenario,
    ModelledScenario,
    Scenario,
    allocation_key,
    channel_key,
    dpra_key,
    names_of,
)
from ofdma.scenario.rules import UndefinedCombinationError

__all__ = [
    "DECLARED",
    "DEFAULTS",
    "LATER_PARAMETERS",
    "LATER_TOPICS",
    "ExternalScenario",
    "ModelledScenario",
    "Scenario",
    "UndefinedCombinationError",
    "allocation_key",
    "channel_key",
    "dpra_key",
    "names_of",
]
