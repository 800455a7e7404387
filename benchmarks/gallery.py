"""Run the examples as a user would, and write docs/gallery.md with their figures and run times.

python -m benchmarks.gallery [NAME...]    # by default all; the others keep their entries

Results go to results/gallery, where each example starts afresh.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from PIL import Image

from benchmarks.timing import row, seconds
from sweeps.commands.starting import KINDS, examples, question_of

_DOCS = Path(__file__).parents[1] / "docs"
_COMMAND = Path(sys.executable).with_name("ofdma-sweep")
_INTRODUCTION = """# Gallery

Each example is a short spec that you can start from. These three commands write one into
the working folder, run it, and draw the figure that it lists:

```sh
ofdma-sweep init joint
ofdma-sweep launch joint.yaml
ofdma-sweep plot results/joint
```

A run time is that of the whole launch on [two cores](performance.md), once the kernels are
compiled. `python -m benchmarks.gallery` measures them, and writes this page.
"""


def _entry(name: str) -> str:
    source = examples()[name]
    link = f"../{source.relative_to(_DOCS.parent)}"
    if source.suffix == ".ipynb":
        return f"### {name}\n\n[This notebook]({link}) runs a study and draws it from Python.\n"
    folder = Path("results/gallery", name)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)

    def run(*words: str) -> str:
        return subprocess.check_output([_COMMAND, *words], cwd=folder, text=True)

    run("init", name)
    run("launch", f"{name}.yaml", "--drops", "1", "--out", "compiling")
    took_s = seconds(lambda: run("launch", f"{name}.yaml"))
    row(name, f"{took_s:.0f} s")
    text = f"### {name}\n\n{question_of(source)} [The spec]({link}) runs in {took_s:.0f} s.\n\n"
    for file in run("plot", f"results/{name}").split():
        with Image.open(folder / file) as picture:  # half the size, and few colours, for the web
            small = picture.convert("RGB").reduce(2).quantize(128)
        small.save(_DOCS / "gallery" / Path(file).name, optimize=True)
        text += f"![The figure of {name}](gallery/{Path(file).name})\n"
    return text


def main(*wanted: str) -> None:
    page = _DOCS / "gallery.md"
    (_DOCS / "gallery").mkdir(exist_ok=True)
    earlier = re.split(r"\n(?=##)", page.read_text()) if wanted else []
    kept = {entry.split()[1]: entry for entry in earlier if entry.startswith("### ")}
    parts = [_INTRODUCTION]
    for kind, names in KINDS.items():
        parts.append(f"## {kind}\n")
        for name in names.split():
            parts.append(kept[name] if name in kept and name not in wanted else _entry(name))
    page.write_text("\n".join(parts))


if __name__ == "__main__":
    main(*sys.argv[1:])
