"""The `xpofd` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import xpofd
from xpofd.cli.messages import one_line, plain_console
from xpofd.errors import PofdError

COMMANDS = (
    *("fill", "screen", "homogenize", "explain", "report"),
    *("inspect", "gaps", "validate", "fetch", "demo"),
)
_MODULES = {"inspect": "inspection"}  # the standard library has an `inspect`


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xpofd: error: {message} (see {self.prog} --help)\n")


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="xpofd", description="Fill gaps in station records and other curves.")
    parser.add_argument("--version", action="version", version=f"xpofd {xpofd.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = import_module(f"{__name__}.{_MODULES.get(name, name)}")
        summary = str(module.__doc__).splitlines()[0]
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in argv:  # the options of `fill` import every method, which takes a second
            module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


@plain_console()
def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    args = _parser(argv).parse_args(argv)
    # A job scheduler's SIGTERM gets the same tidy end as Ctrl-C.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:  # as from `xpofd gaps … | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (PofdError, OSError) as error:
        if isinstance(error, OSError):
            sys.unraisablehook = lambda _: None  # closing the failed file fails once more
        print(f"xpofd: error: {one_line(error)}", file=sys.stderr)
        return 1
    except MemoryError:
        print("xpofd: error: out of memory. Try --radius-km or fewer --variables.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("xpofd: interrupted. No file was left half-written.", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0
