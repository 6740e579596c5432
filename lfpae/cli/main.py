"""The entry point: picks the command, prints its result, and turns mistakes into messages."""

import json
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import lfpae
from lfpae.cli.arguments import Arguments, parse_arguments, with_joined_options
from lfpae.cli.help import command_help
from lfpae.cli.signals import Terminated, unwinding_on_signals
from lfpae.errors import LfpaeError
from lfpae.progress import log
from lfpae.reports.text import format_rows
from lfpae.settings import config_dir, nearest_names

if TYPE_CHECKING:
    from lfpae.cli.command import Command

# A command is a line here, lfpae/cli/NAME.py with a COMMAND in it, and conf/NAME.yaml.
COMMANDS = {
    "demo": "Train, compress, decompress and score on synthetic data",
    "info": "Describe a recording, a model folder or a .lfpz file",
    "train": "Train a model on recordings, and score it on their last part",
    "calibrate": "Train a model's decoder again on a new recording; the encoder stays",
    "compress": "Compress a recording into a .lfpz file",
    "decompress": "Turn a .lfpz file back into NumPy, raw binary or NWB",
    "send": "Write the link packets that an implant would send for a recording",
    "receive": "Turn a capture of link packets into a .lfpz file",
    "evaluate": "Score a model on a recording: fidelity and rate",
    "compare": "Score classical codecs and your models on one recording, and write a report",
    "export": "Write the encoder for hardware: C99, ONNX, memory images and a RAMAN program",
    "simulate": "Run the encoder on a model of its hardware: cycles, memory and energy",
    "spikes": "Report spike codecs' bit rates, and how well behaviour is decoded from them",
    "budget": "Estimate an implant's power, and how many channels fit its heat limit and link",
    "study": "List the papers' studies, or make one's table on your recording",
    "fetch": "List the papers' data sets, or download one",
}


class _Shortfall(Exception):
    """Holds a result to print, and why the command has failed all the same."""


def main(argv: Sequence[str] | None = None) -> int:
    try:
        with _notices_on_stderr(), unwinding_on_signals():
            text = _respond(with_joined_options(sys.argv[1:] if argv is None else argv))
        _show(text)
    except _Shortfall as shortfall:
        _show(shortfall.args[0])
        return _fail(shortfall.args[1])
    except LfpaeError as error:
        return _fail(str(error))
    except OSError as error:
        where = f": {error.filename}" if error.filename else ""
        cause = error.strerror or error
        return _fail(f"{cause}{where}. Check the path, its permissions and the free space.")
    except MemoryError:
        return _fail("Out of memory. In training, lower data.max_train_mb or the batch size.")
    except KeyboardInterrupt:
        return _fail("Interrupted.", status=130)
    except Terminated:
        return _fail("Terminated.", status=143)
    return 0


def _show(text: str) -> None:
    """A name that the terminal cannot show, or a pipe that `head` has closed, is no failure."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        # Python flushes stdout once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _respond(words: list[str]) -> str:
    """All that goes to stdout."""
    name = next((word for word in words if not word.startswith("-")), None)
    if name is not None:
        words.remove(name)
    arguments = parse_arguments(words)
    if "--version" in arguments.flags:
        return f"lfpae {lfpae.__version__}"
    if name == "help":
        return _respond([*words, "--help"])
    if name is None:
        return _overview()
    if name not in COMMANDS:
        near = nearest_names(name, COMMANDS)
        cure = f"Did you mean {near[0]}?" if near else f"Choose from: {', '.join(COMMANDS)}."
        raise LfpaeError(f"There is no command {name!r}. {cure}")
    with ExitStack() as stack:
        for folder in arguments.config_dirs:
            stack.enter_context(config_dir(folder))
        return _run(name, arguments)


def _run(name: str, arguments: Arguments) -> str:
    command: Command = import_module(f"lfpae.cli.{name}").COMMAND
    if arguments.wants_help:
        return command_help(name, command, () if arguments.wants_sweep else arguments.overrides)
    if arguments.wants_sweep:
        command = import_module("lfpae.cli.multirun").sweeping_command(name)
    _check_arguments(name, command, arguments)
    with redirect_stdout(sys.stderr):  # Lightning and some readers print
        result = command.run(arguments)
    if "--json" in arguments.flags:
        text = json.dumps(result.to_json(), allow_nan=False)
    else:
        text = format_rows(command.rows(result))
    if shortfall := command.shortfall(result):
        raise _Shortfall(text, shortfall)
    return text


def _check_arguments(name: str, command: "Command", arguments: Arguments) -> None:
    usage = f"Usage: lfpae {name} {command.usage}"
    fewest, most = command.paths
    if len(arguments.paths) < fewest:
        # A missing file with = in its name has been taken for a setting.
        taken = f" (taken as settings: {' '.join(arguments.overrides)})"
        raise LfpaeError(f"A path is missing{taken if arguments.overrides else ''}.\n{usage}")
    if most is not None and len(arguments.paths) > most:
        raise LfpaeError(f"{name} has no use for {str(arguments.paths[most])!r}.\n{usage}")
    if arguments.out is not None and "out=" not in command.usage:
        raise LfpaeError(f"{name} writes no file, so leave out out=.\n{usage}")
    if arguments.init is not None and "init=" not in command.usage:
        raise LfpaeError(f"Only train starts from a model, so leave out init=.\n{usage}")
    if model := _misplaced_model(command, arguments):
        raise LfpaeError(f"{model} is a model, in another path's place. Check the order.\n{usage}")


def _misplaced_model(command: "Command", arguments: Arguments) -> Path | None:
    """A common slip, as `compare` and `decompress` take the model last and the others first."""
    places = [word.strip("[].") for word in command.usage.split() if "=" not in word]
    if "MODEL" not in places:
        return None
    from lfpae.container.model_folder import is_model_folder

    others = (path for at, path in zip(places, arguments.paths, strict=False) if at != "MODEL")
    return next(filter(is_model_folder, others), None)


def _overview() -> str:
    return (
        "Learned compression of local field potentials.\n\n"
        "Usage: lfpae COMMAND [PATH...] [name=value...] [--json]\n\n"
        f"{format_rows(list(COMMANDS.items()), indent=2)}\n\n"
        "  --json            Print one JSON object on stdout, and all else on stderr\n"
        "  -m                With train or evaluate: run every combination of name=a,b settings\n"
        "  --config-dir DIR  Also choose from your own configs, such as DIR/model/mine.yaml\n"
        "  --help            After a command: its arguments and settings\n"
        "  --version         Print the version\n\n"
        "Start with `lfpae demo`, or with `lfpae info` on the file or folder that your rig wrote."
    )


@contextmanager
def _notices_on_stderr() -> Iterator[None]:
    handler = logging.StreamHandler(sys.stderr)
    level, propagate = log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False  # or a library that sets up the root logger would double each line
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate


def _fail(message: str, status: int = 1) -> int:
    print(f"lfpae: {message}", file=sys.stderr)
    return status
