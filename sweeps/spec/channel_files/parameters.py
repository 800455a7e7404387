"""How a file of gains and a spec's parameters fit together. The file's shape rules.

`study` and `inspect` call this.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ofdma.radio import external_gains
from ofdma.scenario import DEFAULTS, Scenario, names_of, parameter_tables
from sweeps.errors import SpecError
from sweeps.spec.channel_files.gains import GainFile
from sweeps.spec.values import Setting

_ON_MAP = ("users_per_cell", "users_by_cell", "association")
_ON_TOP = ("prbs", "fading", "delay_spread_ns", "rician_k_db", "csi_correlation")
"""The parameters that still apply to a file of large-scale gains."""


def check_file(file: GainFile, values: Mapping[str, Any]) -> None:
    """Check the gains of the users that a point with these values has."""
    users = None
    if (table := values.get("users_by_cell")) and not file.is_map:
        if not file.grouped:
            raise ValueError("users_by_cell has no effect on a file with no cell axis. Remove it")
        others = external_gains.shaped(dict(values), file.shape).get("users_per_cell")
        named = dict(parameter_tables.entries(table))
        rest = DEFAULTS["users_per_cell"] if others is None else others
        users = [int(named.get(cell, rest)) for cell in range(file.shape[0])]
    file.check(users)


def _has_slots(cases: Sequence[Mapping[str, Setting]]) -> bool:
    settings = [case["slots"] for case in cases if "slots" in case]
    return any(any(setting.values) for setting in settings if not setting.is_option)


def check_cases(cases: Sequence[Mapping[str, Setting]], file: GainFile) -> list[str]:
    """The file replaces the model's channel, so that channel's parameters cannot be studied."""
    flat = file.shape[3] == 1 or file.is_map
    cases = [{name: one for name, one in case.items() if not one.is_option} for case in cases]
    replaced = [
        name for name in names_of("channel") if name not in _ON_TOP * flat + _ON_MAP * file.is_map
    ]
    if _has_slots(cases):  # the carrier sets their Doppler shift
        replaced.remove("carrier_ghz")
    for name in replaced:
        settings = [case[name] for case in cases if name in case]
        unequal = name == "users_by_cell" and len(settings) < len(cases)
        for setting in settings:
            if len(setting.values) > 1 or setting.values != settings[0].values or unequal:
                raise SpecError(
                    f"{setting.where}: {name} cannot be swept, because the gains come from a file"
                )
    for case in cases:
        has_one_prb = "prbs" in case and 1 in case["prbs"].values
        if has_one_prb and flat and not file.is_map and "fading" not in case:
            raise SpecError(
                f"{case['prbs'].where}: with prbs: 1, the gains in {file.source.path.name} may be "
                "large-scale or final. Say `fading: rayleigh` to add fading, or `fading: none`"
            )
    first = {name: setting.values[0] for name, setting in cases[0].items()}
    try:
        check_file(file, first)
    except SpecError:
        raise
    except ValueError as error:
        raise SpecError(f"{cases[0]['users_by_cell'].where}: {error}") from None
    idle = []
    for case in cases:
        from_file = external_gains.shaped({name: case[name].values[0] for name in case}, file.shape)
        for name in (name for name in replaced if name in case and name != "users_by_cell"):
            if (value := case[name].values[0]) != from_file[name] and name != "association":
                raise SpecError(
                    f"{case[name].where}: {name} is {value}, but the file of gains has "
                    f"{from_file[name]}. Remove the key"
                )
            if name not in ("users_per_cell", "prbs"):
                idle.append(name)
    notices = list(file.notices)
    if idle:
        names = ", ".join(dict.fromkeys(idle))
        notices.append(f"The gains come from a file, so {names} cannot affect them.")
    prbs, fading = (first.get(name, DEFAULTS[name]) for name in _ON_TOP[:2])
    if file.is_map:
        counts = file.map.counts
        mean = " (mean over PRBs)" if file.layout.sizes["prb"] > 1 else ""
        notices.append(
            f"{file.source.path.name} has no drops, so it is a map of large-scale gains{mean}: "
            f"each drop "
            f"draws its users from {counts.sum():,} positions, {counts.min():,} to "
            f"{counts.max():,} a "
            f"cell, and adds fading ({fading})."
        )
    elif flat:
        notices.append(
            f"{file.source.path.name} has one gain for all PRBs, so it is a large-scale gain: "
            f"prbs ({prbs}) and fading ({fading}) apply on top of it."
        )
    return notices


def stated_names(cases: Sequence[Mapping[str, Setting]], file: GainFile) -> list[str]:
    """The parameters to record. The model's geometry would misdescribe the file's."""
    stated = {
        "users_per_cell",
        "prbs",
        *_ON_TOP * (file.shape[3] == 1),
        *_ON_MAP * file.is_map,
    }.union(*cases)
    if _has_slots(cases):
        stated.add("carrier_ghz")
    return [name for name in DEFAULTS if name in stated or name not in names_of("channel")]


def describe(file: GainFile, scenario: Scenario) -> Iterator[str]:
    """How the file was understood, with SINRs at the power and noise of `scenario`."""
    survey, cells = file.survey, file.shape[0]
    units = {"amplitude": "complex amplitudes", "db": "gains in dB", "loss_db": "losses in dB"}
    yield f"Channel: {file.source.path}"
    yield f"  axes: {file.layout}, read as {units.get(file.unit, 'linear power gains')}"
    rule = "as grouped" if file.grouped else file.association
    yield (
        f"  {file.drops:,} {'map' if file.is_map else 'drops'} of {cells} cells; users per cell: "
        f"{survey.fewest} to "
        f"{survey.most.max()}, mean {survey.users / file.drops / cells:.4g} ({rule})"
    )
    levels = []
    for drops in [range(20)] if file.is_map else file.blocks():
        mean = file.read(drops, scenario, 1).mean(axis=-1)
        own = np.einsum("dcuc->dcu", mean)
        others = np.where(np.eye(cells, dtype=bool)[:, None], 0, mean).sum(axis=-1)
        sinr = own / (others + max(scenario.noise_w / scenario.uniform_power_w, 1e-30))
        levels.append(np.stack([own, sinr])[:, ~np.isnan(own)].astype(np.float32))
    names = ["serving gain", "wideband SINR at uniform power"]
    for name, values in zip(names, np.concatenate(levels, axis=1), strict=True):
        with np.errstate(divide="ignore"):
            low, median, high = 10 * np.log10(
                np.quantile(values if values.size else 0, [0, 0.5, 1])
            )
        yield f"  {name}: {low:.1f} to {high:.1f} dB, median {median:.1f}"
