"""`init`, `parameters` and `schema`: what it takes to write a spec."""

import json
import os
import re
import shlex
import shutil
import textwrap
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from analysis.errors import suggestion
from analysis.wording import by_number
from sweeps.errors import SpecError

_PACKAGE = Path(__file__).parents[1]
_SCHEMA = "ofdma-sweep.schema.json"

KINDS = {
    "Fixed rates": "quickstart joint match margin backhaul hotspot wideband sectors",
    "Rates": "wmmse soft-reuse gaussian nasir-guo poisson",
    "Time": "streams",
    "Learning": "learned-power ppo",
    "Your own code": "my_allocator foschini sum-rate notebook",
    "Other radios and your own data": "sites sionna-uma uma-calibration umi-calibration",
}
"""The examples of each kind of study, the simplest first."""


def examples() -> dict[str, Path]:
    """Each example's spec. A checkout has them beside the package, and a wheel within it."""
    folder = (
        _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "examples"
    )
    found = [
        _PACKAGE / "specs/quickstart.yaml",
        *sorted(folder.rglob("*.yaml"), key=lambda p: p.stem),
    ]
    return {path.stem: path for path in [*found, *folder.glob("*.ipynb")]}


def question_of(example: Path) -> str:
    """What it is about, which its first comment says."""
    comment = re.search(r"# (.*?)(\\n|\n)", example.read_text())
    return comment[1] if comment else ""


def _files_of(spec: Path) -> list[Path]:
    """All of an example's own folder, or else the files beside its spec that the spec names."""
    if spec.parent.name == spec.stem:
        return [p for p in sorted(spec.parent.rglob("*")) if p.is_file() and p.suffix != ".pyc"]
    named = (
        re.findall(r"(\w+):\w|file: ([\w.]+)", spec.read_text()) if spec.suffix == ".yaml" else []
    )
    paths = (spec.with_name(file or f"{module}.py") for module, file in named)
    return [spec, *filter(Path.is_file, dict.fromkeys(paths))]


def init(
    name: Annotated[
        str | None,
        Argument(
            help="An example; without one, all are listed.", autocompletion=lambda: [*examples()]
        ),
    ] = None,
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write it.")] = Path(),
) -> None:
    """Write an example study to start from. Nothing is overwritten."""
    known = examples()
    if name is None:
        for kind, names in KINDS.items():
            print(kind)
            for key in names.split():
                line = f"  {key:<17}{question_of(known[key])}"
                print(textwrap.fill(line, 100, subsequent_indent=" " * 19))
        print("\nNext: ofdma-sweep init quickstart")
        return
    if (spec := known.get(name.removesuffix(".yaml"))) is None:
        raise SpecError(f"there is no example `{name}`; {suggestion(name, known)}")
    targets = {path: folder / path.relative_to(spec.parent) for path in _files_of(spec)}
    if taken := [str(path) for path in targets.values() if path.exists() or path.is_symlink()]:
        exist = by_number(len(taken), "exists", "exist")
        raise SpecError(f"{', '.join(taken)} {exist}, so nothing was written. Give another DIR")
    for source, target in targets.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
        print(f"Wrote {target}")
    if spec.suffix == ".ipynb":
        print(f"Next: jupyter lab {shlex.quote(str(targets[spec]))}")
        return
    targets[spec].write_text(f"# yaml-language-server: $schema={_SCHEMA}\n{spec.read_text()}")
    if not os.path.lexists(folder / _SCHEMA):
        (folder / _SCHEMA).write_text(_schema_text())
    print(f"Next: ofdma-sweep launch {shlex.quote(str(targets[spec]))}")


def _schema_text() -> str:
    from sweeps.spec import reference

    return json.dumps(reference.schema(), indent=1) + "\n"


def schema() -> None:
    """Print a JSON Schema of the spec, with which editors complete and check it."""
    print(_schema_text(), end="")


def parameters(
    word: Annotated[
        str, Argument(help="Only those that mention it; or a topic: paper, radio, rates, time.")
    ] = "",
    markdown: Annotated[bool, Option("--markdown", help="Print a Markdown table.")] = False,
) -> None:
    """List the parameters with their defaults, units, values and meaning."""
    from sweeps.spec import reference

    if not (rows := reference.rows(word)):
        names = [row[0] for row in reference.rows()]
        raise SpecError(f"no parameter mentions `{word}`; {suggestion(word, names)}")
    if markdown:
        print("| " + " | ".join(reference.COLUMNS) + " |\n" + "|---" * len(reference.COLUMNS) + "|")
    for name, default, unit, values, meaning in rows:
        if markdown:
            print(f"| `{name}` | {default} | {unit} | {values} | {meaning} |")
        else:
            unit = "" if default.isalpha() else unit
            head = f"{name}: {default} {unit}"
            text = f"{meaning} [{values}]" if values else meaning
            print(textwrap.fill(f"{head:<36}{text}", 100, subsequent_indent=" " * 36))
