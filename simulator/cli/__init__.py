"""The command `demand-dispatch`.

Each command imports what it needs when it runs, so that ``--help`` answers at once.
"""

import sys
from collections.abc import Callable

import typer

from simulator.cli import inspecting, running, showing
from simulator.cli.terminal import outliving_readers, take_the_process, tidy_when_terminated
from simulator.common.errors import InputError, check_text

app = typer.Typer(
    help="Simulate fleets of flexible loads that balance a grid under randomized control.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "run": running.run,
    "sweep": running.sweep,
    "annual": running.annual,
    "capacity": running.capacity,
    "federate": running.federate,
    "view": running.view,
    "design": inspecting.design,
    "calibrate": inspecting.calibrate,
    "signal": inspecting.signal,
    "weather": inspecting.weather,
    "sessions": inspecting.sessions,
    "list": inspecting.list_studies,
    "new": inspecting.new,
    "report": showing.report,
    "figures": showing.figures,
    "gallery": showing.gallery,
    "bench": showing.bench,
}
for name, command in _COMMANDS.items():
    app.command(name)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("demand-dispatch"))
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version."
    ),
) -> None: ...


def main(arguments: list[str] | None = None) -> None:
    """Bad input exits with status 2, and Ctrl-C with 130."""
    if arguments is None:
        take_the_process()
    with outliving_readers(), tidy_when_terminated():
        try:
            for argument in sys.argv[1:] if arguments is None else arguments:
                check_text(argument)
            app(arguments, prog_name="demand-dispatch")
        except InputError as error:
            _refuse(str(error))
        except MemoryError:
            _refuse("out of memory. Lower count, set simulated, or cut the signal.")
        except SystemExit as leaving:
            if leaving.code == 130:
                print("Stopped. What was already saved is intact.", file=sys.stderr)
            raise


def _refuse(reason: str) -> None:
    print(f"Error: {reason}", file=sys.stderr)
    sys.exit(2)
