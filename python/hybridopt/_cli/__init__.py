"""The `hybridopt` command. Nothing heavy is imported before the arguments are parsed."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from hybridopt._cli import terminal
from hybridopt._cli.arguments import parse
from hybridopt._cli.errors import explain

FOUND, NOTHING_FOUND, BAD_INPUT = 0, 1, 2
# As a shell reports the signals SIGINT and SIGPIPE.
INTERRUPTED, CLOSED_PIPE = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    terminal.tolerate_any_encoding()
    flags: Sequence[str] = ()
    try:
        try:
            if (arguments := parse(sys.argv[1:] if argv is None else argv)) is None:
                return FOUND
            flags = arguments.flags
            return _run(arguments)
        finally:
            terminal.flush()
    except BrokenPipeError:
        return CLOSED_PIPE
    except KeyboardInterrupt:
        terminal.tell("interrupted")
        return INTERRUPTED
    except (Exception, SystemExit) as error:  # a Python function may call exit
        terminal.tell(f"error: {explain(error, flags)}")
        return BAD_INPUT


def _run(arguments: Namespace) -> int:
    from hybridopt._cli import files

    files.check_outputs(arguments)
    module, function = arguments.run
    with terminal.brief_warnings():
        with terminal.output_aside(arguments.json):
            report = getattr(import_module(f"{__name__}.{module}"), function)(arguments)
        # Files come first, as a pipe may be closed; and a full disk must not lose the result.
        try:
            if not report.interrupted:
                with terminal.output_aside(arguments.json):  # a plot calls the model
                    files.write_outputs(arguments, report)
        finally:
            if arguments.json:
                print(report.json())
            else:
                terminal.show(report.blocks, brief=arguments.out is not None)
    if report.interrupted:
        terminal.tell("interrupted; this is the best so far")
        return INTERRUPTED
    return FOUND if report.found else NOTHING_FOUND
