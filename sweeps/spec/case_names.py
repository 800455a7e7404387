"""The names of a spec's cases: `- {name: Proposed, allocator: joint}`.

`study` reads them from the spec, and the commands from their options.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from analysis.errors import suggestion
from analysis.spelling import spelled_like
from ofdma.own.options import Signature
from sweeps.errors import SpecError
from sweeps.spec.document import Item
from sweeps.spec.keys import Spec


def with_names(spec: Spec, signatures: Mapping[str, Signature]) -> tuple[Spec, list[str]]:
    """The spec with each case's `name` moved into `case_names`, and any notices.

    Where an own function takes an option of that name, it stays one, as in earlier releases.
    """
    is_named = ["name" in keys for keys in spec.case_keys]
    if not any(is_named):
        return spec, []
    if takers := [function for function, one in signatures.items() if one.takes("name")]:
        return spec, [f"`name` goes to {takers[0]} as an option, and so does not name the cases."]
    names, cases = [], []
    for case, has_name in zip(spec.cases, is_named, strict=True):
        if not has_name:
            names.append("")
            cases.append(case)
            continue
        setting, (item, *_) = case["name"], case["name"].values
        if setting.is_axis or not (isinstance(item, Item) and item.is_scalar and item.text()):
            raise SpecError(
                f"{setting.where}: a case has one name, like {{name: Proposed}}. If it has a comma "
                "or a colon, put it in quotes"
            )
        if "case" in case or "case" in spec.metrics:
            raise SpecError(
                f"{setting.where}: named cases are chosen as `case`, which this study uses for an "
                "option or a metric. Rename that"
            )
        names.append(item.text())
        cases.append({key: one for key, one in case.items() if key != "name"})
    keys = [[key for key in own if key != "name"] for own in spec.case_keys]
    return replace(spec, cases=cases, case_keys=keys, case_names=names), []


def named_cases(text: str, known: list[Any], option: str) -> list[Any]:
    """The cases that NAME or case=NAME stands for. A name is any text, and is not read as YAML."""
    for spelling in (text, text.removeprefix("case=")):
        for parts in ([spelling], spelling.split(",")):
            found = [spelled_like(part.strip(), dict.fromkeys(known)) for part in parts]
            if all(len(names) == 1 for names in found):
                return [names[0] for names in found]
    if known and "=" not in text:
        raise SpecError(
            f"{option} {text}: no case has that name; {suggestion(text, map(str, known))}"
        )
    return []
