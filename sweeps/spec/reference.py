"""The parameters as a table and as a JSON Schema, both from their one declaration.

The commands `parameters` and `schema` print them.
"""

from typing import Any

from ofdma.scenario import DECLARED, DEFAULTS, limits
from ofdma.scenario.algorithms import ALLOCATORS, CHANNEL_MODELS, POWERS, SCHEDULERS
from ofdma.variables import RECORDS
from sweeps.spec import figures
from sweeps.spec.keys import DIMS, GRID, SKIPPED
from sweeps.spec.values import checker, is_number

COLUMNS = ("name", "default", "unit", "values", "meaning")
_NUMBER = {
    "anyOf": [{"type": "number"}, {"type": "string", "pattern": r"^[-+]?[\d_.]+([eE][-+]?\d+)?$"}]
}
"""To YAML 1.1, 1e6 is text."""

_OWN = {"type": "string", "pattern": r"^[\w.]+:\w+$", "description": "your own, as module:function"}
_TEXT, _TABLE = {"type": "string"}, {"type": ["object", "string"]}


def _mapping(properties: dict[str, Any], *required: str, others: Any = False) -> dict[str, Any]:
    return {
        "type": "object",
        "properties": properties,
        "required": [*required],
        "additionalProperties": others,
    }


def _one_or_more(single: dict[str, Any], *more: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [single, {"type": "array", "items": single, "minItems": 1}, *more]}


_SITES = {
    "file": _TEXT,
    "area": {"type": "object"},
    "columns": {"type": "object"},
    "where": {"type": "object"},
    "sheet": {"type": ["string", "integer"]},
    "site_radius_m": _NUMBER,
}
_SPECIAL: dict[str, dict[str, Any]] = {
    "allocator": {"anyOf": [{"enum": list(ALLOCATORS)}, _OWN]},
    "power": {"anyOf": [{"enum": list(POWERS)}, _OWN]},
    "channel_model": {"anyOf": [{"enum": list(CHANNEL_MODELS)}, _OWN]},
    "scheduler": {"anyOf": [{"enum": list(SCHEDULERS)}, _OWN]},
    "users_by_cell": _TABLE,
    "rate_mix_kbps": _TABLE,
    "sites": {"anyOf": [_TEXT, _mapping(_SITES, "file")]},
}


def schema_of(name: str) -> dict[str, Any]:
    """The JSON Schema of one value of a parameter."""
    if name in _SPECIAL:
        return _SPECIAL[name]
    # Bounds that follow a validator keep pydantic's own names.
    names = {"ge": "minimum", "le": "maximum"}
    return {names.get(key, key): value for key, value in checker(name).json_schema().items()}


def _choices(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return ", ".join(filter(None, map(_choices, schema["anyOf"])))
    if "enum" in schema or "const" in schema:
        return ", ".join(schema.get("enum") or [schema["const"]])
    if "minimum" in schema:
        upwards = f"to {schema['maximum']:g}" if "maximum" in schema else "or more"
        return f"{schema['minimum']:g} {upwards}"
    if schema == _OWN:
        return "module:function"
    return "true, false" if schema["type"] == "boolean" else ""


def rows(word: str = "") -> list[tuple[str, ...]]:
    """COLUMNS of the parameters that mention a word, or that have it as their topic."""
    table: list[tuple[str, ...]] = []
    for name, declared in DECLARED.items():
        default = str(DEFAULTS[name]).lower().removesuffix(".0") or "none"
        row = (name, default, declared["unit"], _choices(schema_of(name)), declared["help"])
        topic = word.lower() in {about["topic"] for about in DECLARED.values()}
        if word.lower() == declared["topic"] if topic else word.lower() in " ".join(row).lower():
            table.append(row)
    return table


def schema() -> dict[str, Any]:
    span = _mapping(dict.fromkeys(("start", "stop", "step"), _NUMBER), "start", "stop")
    parameters = {}
    for name, default, unit, _, meaning in rows():
        remark = f"in {unit}; default {default}" if unit else f"default {default}"
        other_forms = [span, _NUMBER["anyOf"][1]] if is_number(name) else []
        parameters[name] = {"description": f"{meaning} ({remark})"}
        parameters[name] |= _one_or_more(schema_of(name), *other_forms)
    option = {"type": ["number", "string", "boolean", "null", "array", "object"]}
    channel = {
        "file": _TEXT,
        "unit": {"enum": ["linear", "db", "dB", "loss_db"]},
        "variable": _TEXT,
    }
    channel |= {
        "serving": _TEXT,
        "dims": {"type": "array", "items": {"enum": [*DIMS, *GRID, SKIPPED, 1]}},
    }
    described_metric = _mapping({"function": _OWN, "label": _TEXT, "unit": _TEXT}, "function")
    case_name = {"description": "what legends and tables call this case"}
    figure: dict[str, Any] = {key: {} for key in figures.KEYS} | dict.fromkeys(figures.TEXTS, _TEXT)
    figure |= {key: {"type": "boolean"} for key in figures.FLAGS}
    keys = {
        "figures": {"type": "array", "items": _mapping(figure, "out")},
        "seed": {"type": "integer", "minimum": 0, "maximum": limits.MAX_SEED},
        "drops": {
            "description": "for each point",
            "anyOf": [{"type": "integer", "minimum": 1}, _NUMBER["anyOf"][1]],
        },
        "record": {"description": "how much is kept", "enum": list(RECORDS)},
        "parameters": _mapping({name: {"$ref": f"#/definitions/{name}"} for name in parameters}),
        "cases": {
            "type": "array",
            "items": _mapping(
                {n: {"$ref": f"#/definitions/{n}"} for n in parameters} | {"name": case_name},
                others=option,
            ),
        },
        "options": _mapping({}, others=option) | {"description": "arguments of your own functions"},
        "metrics": _mapping({}, others={"anyOf": [_OWN, described_metric]}),
        "precision": _mapping(
            {"metric": _TEXT, "half_width": _NUMBER, "min_drops": _NUMBER}, "metric", "half_width"
        ),
        "channel": _mapping(channel, "file"),
        "sites": {"$ref": "#/definitions/sites"},
        "files": _one_or_more(_TEXT) | {"description": "further files that your own code needs"},
    }
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "An ofdma-sweep spec"}
    return head | _mapping(keys) | {"definitions": parameters}
