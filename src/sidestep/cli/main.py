"""The `sidestep` command: its sub-commands, and how it ends."""

import os
import sys
from importlib import import_module

import typer

from sidestep import __version__
from sidestep.cli import output
from sidestep.model.errors import SidestepError

# Each is a module of this package with a function `command`, or a Typer `app` of sub-commands.
COMMANDS = ("demo", "assess", "plan", "screen", "decide", "run", "review", "fetch", "size")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sidestep {__version__}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Show the version."),
) -> None:
    """From a conjunction warning to a checked avoidance manoeuvre, and back to the mission orbit.

    Exit status: 0 done; 2 bad input or usage; 3 no plan meets the goal.
    """


def build_app(arguments: list[str]) -> typer.Typer:
    """The application, with only the command that `arguments` name where they name one."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for name in [name for name in COMMANDS if name in arguments[:1]] or COMMANDS:
        module = import_module(f"sidestep.cli.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(module.command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command and exit with its status. Nothing that a user can cause ends in a traceback."""
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        try:
            build_app(arguments)(args=arguments, prog_name="sidestep")
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or the flush at exit fails again.
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
    except SidestepError as error:
        output.error(error)
        sys.exit(output.BAD_INPUT)
    except OSError as error:
        output.error(f"{error.filename or 'output'}: {error.strerror or error}.")
        sys.exit(output.BAD_INPUT)
