"""Names that are now parameters, but that a spec of an earlier release may use for options.

Such a spec must keep its meaning, and only its functions' signatures tell what that was. `study`
calls this once it has them.
"""

from collections.abc import Mapping
from dataclasses import replace

from ofdma.own.options import Signature
from ofdma.scenario import DECLARED, LATER_TOPICS
from sweeps.errors import SpecError
from sweeps.spec import values
from sweeps.spec.keys import Spec, require_few_points
from sweeps.spec.values import Setting


def decided(spec: Spec, signatures: Mapping[str, Signature]) -> tuple[Spec, list[str]]:
    """The spec with each undecided setting read as a parameter or an option, and any notices."""
    undecided = {
        name: setting for case in spec.cases for name, setting in case.items() if setting.undecided
    }
    if not undecided:
        return spec, []
    options, notices = set(spec.listed_options), []
    unlisted = {name: setting for name, setting in undecided.items() if name not in options}
    declared = {option: name for name, one in signatures.items() for option in one.defaults}
    # The spec is surely no older than the newest name that can only be a parameter.
    newest = max((_age_rank(name) for name in unlisted if name not in declared), default=-1)
    for name, setting in unlisted.items():
        takers = [function for function, one in signatures.items() if one.takes(name)]
        if name in declared:
            if newest >= _age_rank(name):
                raise two_readings(name, setting, declared[name])
            options.add(name)
            notices.append(
                f"Warning: {name} goes to {declared[name]} as an option, and the parameter {name} "
                "keeps its default. To set the parameter, rename the function's argument."
            )
        elif takers and not _suits_the_parameter(setting):
            options.add(name)
        elif takers:
            notices.append(
                f"{name} sets the parameter. To pass it among the **keywords of {takers[0]} "
                "instead, list it under `options:`."
            )
    read: dict[int, Setting] = {}  # many cases share a setting
    for case in spec.cases:
        for name, setting in case.items():
            if setting.undecided and id(setting) not in read:
                reader = values.option_setting if name in options else values.setting
                read[id(setting)] = reader(setting.undecided)
    cases = [{name: read.get(id(one), one) for name, one in case.items()} for case in spec.cases]
    require_few_points(cases, spec.name)
    return replace(spec, cases=cases), notices


def _age_rank(name: str) -> int:
    return LATER_TOPICS.index(DECLARED[name]["topic"])


def two_readings(name: str, setting: Setting, function: str) -> SpecError:
    return SpecError(
        f"{setting.where}: {name} is a parameter, but {function} also has an argument of that "
        "name, which the parameter would not reach. Rename the argument; if it is to be set, state "
        "it under `options:`"
    )


def _suits_the_parameter(setting: Setting) -> bool:
    assert setting.undecided is not None
    try:
        values.setting(setting.undecided)
    except SpecError:
        return False
    return True
