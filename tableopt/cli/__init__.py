"""The command ``tableopt``. It imports the library only once its arguments are known."""

import os
import sys
import warnings
from collections.abc import Sequence

from tableopt.cli import terminal
from tableopt.cli.arguments import parser

FAILED, INTERRUPTED, PIPE_CLOSED = 1, 130, 141  # argparse gives 2 for wrong arguments


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    arguments = parser().parse_args(argv)
    try:
        from tableopt.cli import commands

        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: terminal.warn(str(message))
            commands.perform(arguments)
    except KeyboardInterrupt:
        terminal.remark("Interrupted. The trials that were finished are stored.")
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
        return PIPE_CLOSED
    except (ValueError, TypeError, OSError, ImportError) as error:
        if os.environ.get("TABLEOPT_DEBUG"):
            raise
        terminal.complain(error)
        return FAILED
    return 0
