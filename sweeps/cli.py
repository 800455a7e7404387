"""The `ofdma-sweep` command. Each subcommand imports what it needs only when it runs."""

import functools
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import redirect_stderr
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from analysis.errors import ResultsError
from cluster.errors import ClusterError
from sweeps.commands import draw, files, inspect, launch, plot, reproduce, starting, status, summary
from sweeps.errors import SpecError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("ofdma-sweep"))
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Monte Carlo studies of multi-cell OFDMA resource allocation."""
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"


class _Unfailing:
    """Stands for stderr, and writes to nowhere once nobody reads that."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or open(os.devnull, "w")  # noqa: PTH123, SIM115

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
        return len(text)


def _at_home(value: Any) -> Any:
    """A shell leaves the ~ of --out=~/results as it is."""
    return value.expanduser() if isinstance(value, Path) else value


def _with_exit_codes(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            with redirect_stderr(_Unfailing(sys.stderr)):
                command(**{name: _at_home(value) for name, value in arguments.items()})
            sys.stdout.flush()
        except BrokenPipeError as error:
            if getattr(error, "__notes__", None):  # a launch's, which it did not finish
                _exit(FAILED, f"Error: {error}", error)
            # Otherwise the reader of stdout, such as `head`, has all that it wants.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (SpecError, ResultsError, FileExistsError, NotADirectoryError) as error:
            _exit(BAD_INPUT, f"Error: {error}", error)
        except (ClusterError, OSError) as error:
            _exit(FAILED, f"Error: {error}", error)
        except KeyboardInterrupt as error:
            _exit(INTERRUPTED, "Interrupted", error)

    return guarded


def _exit(code: int, message: str, error: BaseException) -> None:
    ended = message if message.endswith((".", "?")) else f"{message}."
    print(ended, *getattr(error, "__notes__", ()), sep="\n", file=_Unfailing(sys.stderr))
    raise typer.Exit(code)


for _command in (
    starting.init,
    launch.launch,
    status.status,
    summary.summary,
    summary.compare,
    plot.plot,
    files.report,
    inspect.inspect,
    draw.draw,
    files.export,
    files.merge,
    reproduce.reproduce,
    starting.parameters,
    starting.schema,
):
    app.command()(_with_exit_codes(_command))
