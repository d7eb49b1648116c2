"""The entry point: a user's mistake ends in a line on standard error, never in a traceback."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from .arguments import parser

_SECONDS_TO_STOP = 5


def _say(message: object) -> None:
    text, _, example = str(message).partition("\n[")  # Lines for a TOML file keep their shape.
    print(f"misrcal: {' '.join(text.split())}" + (example and f"\n[{example}"), file=sys.stderr)


def _interrupt(*_: Any) -> None:
    # A library can swallow the exception, as pyhdf does while it closes a file. So it is raised until it gets through.
    if sys.platform != "win32":
        signal.signal(signal.SIGALRM, _interrupt)
        signal.alarm(_SECONDS_TO_STOP)
    raise KeyboardInterrupt


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    arguments = parser().parse_args(argv)
    if not (arguments.command or arguments.version):
        parser().print_help()
        return 2
    from satpy_misrcal import InputError

    from .output_names import refuse_misleading_name
    from .overwriting import refuse_output_among_inputs

    if argv is None:
        signal.signal(signal.SIGTERM, _interrupt)  # So that a stopped run removes its drafts.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every terminal has Å and σ.
    try:
        # Warnings wait for the end: after an error they would only bury it.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            refuse_output_among_inputs(arguments)
            refuse_misleading_name(arguments)
            import_module(f"misrcal.commands.{arguments.command or 'version'}_command").run(arguments)
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, OSError, MemoryError) as error:
        _say(str(error) or "There is not enough memory. Choose fewer blocks with --blocks.")
        return 1
    except KeyboardInterrupt:
        if argv is None and sys.platform != "win32":
            signal.alarm(0)
        _say("Stopped.")
        return 130
    for message in dict.fromkeys(str(warning.message) for warning in caught if warning.category is UserWarning):
        _say(f"warning: {message}")
    return 0
