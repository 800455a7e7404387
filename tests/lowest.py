"""Prints the dependencies of pyproject.toml, each pinned to its lowest declared version."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for dependency in project["dependencies"]:
    print(re.sub(r"(\[.*\])?>=([^,]+).*", r"==\2", dependency))
