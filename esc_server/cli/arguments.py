"""Every command and flag. Each command's work is in the module of its name."""

import argparse
import math
from datetime import datetime
from typing import Any, NoReturn

PROGRAM = "esc-workbench"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(**settings, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: error: {message}. See {self.prog} --help.\n")


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from esc_core import __version__

        print(PROGRAM, __version__)
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog=PROGRAM, description="Learn, tune and use extremum seeking with input delays.")
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")

    serve = command("serve", "serve the page")
    serve.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    serve.add_argument("--port", type=_port, default=8050, help="the port (default: %(default)s)")

    run = command("run", "simulate a scenario")
    _add_scenario(run)
    _add_results(run, "save the signals as .csv, .npz or .mat")
    run.add_argument("--plain", action="store_true", help="leave the scenario out of the CSV's header")
    run.add_argument("--fit", action="store_true", help="first scale the settings to the plant")

    advise = command("advise", "try remedies for a run that fails, and list those that work")
    _add_scenario(advise)
    _add_jobs(advise)
    advise.add_argument("--json", action="store_true", help="print the result as one JSON object")

    sweep = command("sweep", "tabulate the outcome over one or two parameters")
    _add_scenario(sweep)
    sweep.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=VALUES",
        help='once or twice: LOW:HIGH:COUNT, LOW:HIGH:COUNT:log, or a list such as "10 50 100"',
    )
    sweep.add_argument("--seeds", default="3", metavar="N", help="runs in each cell (default: %(default)s)")
    _add_jobs(sweep)
    _add_results(sweep, "save the table as .csv")

    tune = command("tune", "search for the fastest tuning that stays reliable")
    _add_scenario(tune)
    tune.add_argument("--max-loss", metavar="Y", help="vary the dither too, up to this cost in the output")
    _add_jobs(tune)
    _add_results(tune, "save the tuned scenario as .toml or .json")

    _add_identify(command("identify", "estimate the delays, lags, gradient and Hessian from a log"))

    _add_operate(command("operate", "close the loop on equipment, as a rig file describes it"))
    _add_request(command("request", "ask a running rig to pause, move, park, clear a trip and so on"))
    _add_history(command("history", "show how a rig stands, or save its samples"))

    presets = command("presets", "list the presets, or print one as a scenario file")
    presets.add_argument("name", nargs="?", metavar="NAME", help="the preset to print")

    worker = command("worker", "run jobs from the Redis server at ESC_REDIS_URL")
    worker.add_argument(
        "--check", action="store_true", help="only check that this machine's workers take jobs"
    )
    return parser


def _add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", metavar="SCENARIO", help="a preset's name, a scenario file, an exported run or a link"
    )
    parser.add_argument(
        "--set",
        action="extend",
        nargs="+",
        default=[],
        metavar="KEY=VALUE",
        help='change settings, as in controller.K=0.02 or "plant.delays=[50, 100]"',
    )


def _add_jobs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=_jobs, metavar="N", help="processes to use (default: one a core)")


def _add_results(parser: argparse.ArgumentParser, saves: str) -> None:
    parser.add_argument("--out", metavar="FILE", help=saves)
    parser.add_argument(
        "--plot", metavar="FILE.html", help="save the charts, the verdict and the settings as one page"
    )
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")


def _add_identify(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "log",
        metavar="LOG",
        help="a CSV, XLSX, NPZ or MAT file of time, inputs and output; - for standard input",
    )
    parser.add_argument("--time", metavar="COLUMN", help="the time column, by name or number")
    parser.add_argument("--inputs", action="extend", nargs="+", metavar="COLUMN", help="the input columns")
    parser.add_argument("--output", metavar="COLUMN", help="the column of the measured output")
    parser.add_argument(
        "--disturbances",
        action="extend",
        nargs="+",
        metavar="COLUMN",
        help="columns that move the output but are not yours to set, such as a load",
    )
    parser.add_argument("--dt", metavar="SECONDS", help="the time between rows, if the log does not say")
    parser.add_argument("--time-unit", metavar="UNIT", help="of the time column: ns, us, ms, s, min, h or d")
    parser.add_argument("--max-delay", metavar="SECONDS", help="the longest delay to consider")
    parser.add_argument("--goal", metavar="max|min", help="what to seek (default: as the curvature suggests)")
    parser.add_argument("--rig", metavar="FILE", help="save a rig file to start from, as .toml")
    _add_results(parser, "save the starting scenario as .toml or .json")


def _add_operate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("rig", metavar="RIG", help="a rig file, or demo for a simulated cooling tower")
    parser.add_argument(
        "--journal", metavar="FILE", help="its journal (default: RIG.sqlite, in ESC_RIGS_DIR or beside RIG)"
    )
    parser.add_argument(
        "--check", action="store_true", help="only read each signal, and say what looks wrong"
    )
    parser.add_argument("--serve", action="store_true", help="also serve the page, to this machine only")
    parser.add_argument("--port", type=_port, default=8050, help="the page's port (default: %(default)s)")
    parser.add_argument("--samples", type=_samples, metavar="N", help="stop after this many samples")


def _add_request(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("journal", metavar="JOURNAL", help="the rig's journal")
    parser.add_argument(
        "action", metavar="ACTION", help="pause, resume, move, home, scan, set, park or clear"
    )
    for flag, meaning in (
        ("--theta", "for move: where to"),
        ("--amplitude", "for set: the dither's amplitude"),
        ("--min", "for set: the lower bound"),
        ("--max", "for set: the upper bound"),
    ):
        parser.add_argument(
            flag, nargs="+", metavar="X", help=f"{meaning}; one for each input, or - to keep it"
        )


def _add_history(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("journal", metavar="JOURNAL", help="the rig's journal")
    parser.add_argument("--out", metavar="FILE.csv", help="save a row for each sample")
    for flag, default, edge in (("--since", -math.inf, "first"), ("--until", math.inf, "last")):
        meaning = f"the {edge} time, such as 2030-05-01T14:30, which is local unless it ends in Z"
        parser.add_argument(flag, type=_date, default=default, metavar="TIME", help=meaning)


def _date(text: str) -> float:
    try:
        return datetime.fromisoformat(text.strip()).timestamp()
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text!r} must be a time such as 2030-05-01T14:30") from None


def _samples(text: str) -> int:
    return _whole_number(text, 1, 10**12)


def _port(text: str) -> int:
    return _whole_number(text, 0, 65535)


def _jobs(text: str) -> int:
    return _whole_number(text, 1, 1024)


def _whole_number(text: str, low: int, high: int) -> int:
    if not (text.strip().isdecimal() and low <= int(text) <= high):
        raise argparse.ArgumentTypeError(f"{text!r} must be a whole number from {low} to {high}")
    return int(text)
