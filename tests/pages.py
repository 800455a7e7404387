"""Run the shell commands of the README and the start page, as they stand there, in a fresh copy.

Where a page shows what a command prints, that must be in its output. `make test-pages` runs this.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
NOT_SOURCE = shutil.ignore_patterns(".*", "results", "build", "__pycache__")


def run_page(page, folder):
    blocks = re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)
    script = "".join(text for kind, text in blocks if kind == "sh")
    script = re.sub(r"^make test\b.*", "", script, flags=re.MULTILINE)  # .ci/run has that step
    printed = subprocess.check_output(["bash", "-eu", "-c", failing_early(script)], cwd=folder)
    for kind, text in blocks:
        if kind == "text" and text not in printed.decode():
            sys.exit(f"{page.name} shows\n{text}\nbut its commands print\n{printed.decode()}")
    print(f"{page.name}: its commands have run.")


def failing_early(script):
    """bash -e overlooks a failure before &&."""
    return script.replace(" && ", "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        copy = shutil.copytree(ROOT, Path(temporary, "ofdma-sweep"), ignore=NOT_SOURCE)
        for name in ("README.md", "docs/start.md"):
            run_page(ROOT / name, copy)
