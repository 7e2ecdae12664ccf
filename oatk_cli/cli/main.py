"""The program's entry point, and the one place where errors become exit codes."""

import gc
import io
import os
import sys
import traceback
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer

from oatk_cli import __version__
from oatk_cli.cli import compare, merge, report, select, simulate, sumstats
from oatk_cli.cli.signals import stopping_on_signals
from oatk_cli.core.errors import OatkError, UsageError
from oatk_cli.report.terminal import explain

BAD_DATA, BAD_USAGE = 1, 2
# Other programs' options, for which the parser's guesses by spelling would mislead.
OUR_OPTIONS = {
    "--fdr": "--alpha",
    "--pheno": "--response-file",
    "--pheno-name": "--response",
    "--covar": "--covariate-file",
    "--covar-name": "--covariate",
    "--extract": "--include-file",
    "--mac": "--min-count",
    "--out": "--output",
    "--bfile": "DATA",
    "--pfile": "DATA",
}

app = typer.Typer(
    help="Choose variables with a controlled false discovery rate, by one-at-a-time knockoffs.",
    epilog="Example: oatk select data.parquet --alpha 0.1",
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
)
app.command(epilog=select.EXAMPLES)(select.select)
app.command(epilog=sumstats.EXAMPLES)(sumstats.sumstats)
app.command(epilog=compare.EXAMPLES)(compare.compare)
# The shell makes `--design-from chr*.bed` one value and further arguments.
app.command(epilog=simulate.EXAMPLES, context_settings={"allow_extra_args": True})(
    simulate.simulate
)
app.command(epilog=report.EXAMPLES)(report.report)
app.command(epilog=merge.EXAMPLES)(merge.merge)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"oatk {__version__}")
        raise typer.Exit


@app.callback()
def _top_level(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Holds the options that come before a command."""


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # as stderr is, for any terminal
    # Most of a small run is imports. Collecting garbage among their objects, as they load and
    # again at exit, would add a fifth to it.
    gc.set_threshold(200_000)
    with stopping_on_signals():
        code = run(sys.argv[1:])
    gc.freeze()
    sys.exit(code)


def run(arguments: list[str]) -> int:
    """Run the command line and return its exit code."""
    name = "oatk-cli" if sys.argv[0].endswith("oatk-cli") else "oatk"
    try:
        # Typer would turn a closed pipe into exit code 1, so commands are invoked from here.
        command = typer.main.get_command(app)
        if any(key.startswith("_OATK") and key.endswith("_COMPLETE") for key in os.environ):
            command.main(arguments, prog_name=name)
        with command.make_context(name, list(arguments) or ["--help"]) as context:
            command.invoke(context)
        sys.stdout.flush()
    except typer.Exit as stop:
        return stop.exit_code
    except BrokenPipeError:
        _discard_stdout()
    except Exception as error:
        if "--debug" in arguments:
            traceback.print_exc()
        message, code = _explain(error)
        explain(message, "Error: ")
        return code
    return 0


def _explain(error: Exception) -> tuple[str, int]:
    if isinstance(error, OatkError):
        return str(error), BAD_USAGE if isinstance(error, UsageError) else BAD_DATA
    if hasattr(error, "format_message"):  # the parser's errors, whose class varies with Typer
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "oatk"
        message, unknown = error.format_message(), getattr(error, "option_name", None)
        if context and (ours := _our_option(unknown, context.command.params)):
            message = f"No such option: {unknown}. Here that is {ours}."
        return f"{message}\nSee '{command} --help'.", BAD_USAGE
    if isinstance(error, MemoryError):
        return "out of memory. Set --max-memory to what this machine can spare.", BAD_DATA
    if isinstance(error, OSError):
        return f"{error.filename or 'input or output'}: {error.strerror or error}.", BAD_DATA
    return (
        f"unexpected {type(error).__name__}: {' '.join(str(error).split())}\n"
        "This is a fault in oatk. Run again with --debug, and report what it prints."
    ), BAD_DATA


def _our_option(unknown: str | None, parameters: Sequence[Any]) -> str | None:
    """What a command with these parameters takes in place of another program's option."""
    known = {name for parameter in parameters for name in parameter.opts}
    ours = OUR_OPTIONS.get(unknown or "")
    if ours == "DATA" and "data" in known:
        return "DATA, which needs no option"
    return ours if ours in known else None


def _discard_stdout() -> None:
    """Python flushes stdout at exit, which would fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
