"""A launch that `ray job submit` runs. Importable without Ray.

`session` and the launch loop ask this.
"""

import json
import os
from pathlib import Path

from ofdma.packages import hiding_file

_CONFIG = "RAY_JOB_CONFIG_JSON_ENV_VAR"


def in_job() -> bool:
    return _CONFIG in os.environ


def is_disposable(path: Path) -> bool:
    """Whether a path lies in the cache to which Ray unpacks a job's working folder."""
    return {"runtime_resources", "working_dir_files"} <= set(path.resolve().parts)


def environment() -> dict[str, str]:
    """Keeps the job's working folder from the workers if it would hide our packages there."""
    if not (in_job() and hiding_file([str(Path.cwd())])):
        return {}
    config = json.loads(os.environ[_CONFIG])
    config.get("runtime_env", {}).pop("working_dir", None)
    return {_CONFIG: json.dumps(config)}
