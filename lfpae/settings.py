"""Hydra settings: where the configs are, and overrides turned into a plain dictionary."""

import difflib
import os
import re
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from lfpae.checks import refusal
from lfpae.errors import LfpaeError
from lfpae.schema import checked

Settings = dict[str, Any]
# {"trainer.steps": 100} from Python, or ["trainer.steps=100"] as on the command line.
Overrides = Mapping[str, object] | Sequence[str]

# Hydra keeps its search path in a global. Re-entrant, as a sweep's runs start inside Hydra.
_HYDRA_LOCK = threading.RLock()


def shipped_folder(name: str) -> Path:
    """`conf` or `export`: inside the package once installed, beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / f"_{name}"
    return installed if installed.is_dir() else package.parent / name


def compose_settings(command: str, overrides: Overrides | None = None, **common: Any) -> Settings:
    """conf/COMMAND.yaml, changed by those of `common` that are not None, then by `overrides`."""
    given = {key: value for key, value in common.items() if value is not None}
    lines = override_lines(given) + override_lines(overrides or ())
    with own_hydra():
        groups = group_choices(command)
        choices = [line for line in lines if _key(line) in groups]
        for line in choices:
            _check_choice(line, groups[_key(line)])
        defaults = flatten(_compose(command, choices))
        for line in lines:
            if line not in choices:
                _check_name(_key(line), [*defaults, *groups], command)
        settings = _compose(command, lines)
    _check_types(defaults, settings)
    return settings


def group_choices(command: str) -> dict[str, list[str]]:
    """The config groups that a command uses, such as `model`, and the choices in each."""
    from omegaconf import OmegaConf

    conf = shipped_folder("conf")
    config: Any = OmegaConf.to_container(OmegaConf.load(conf / f"{command}.yaml"))
    groups: dict[str, list[str]] = {}
    for entry in config.get("defaults", ()):
        if isinstance(entry, dict):
            for group in (name.removeprefix("override ") for name in entry):
                # A name that starts with _ holds what several choices share.
                groups[group] = sorted(path.stem for path in (conf / group).glob("[!_]*.yaml"))
        elif entry != "_self_":
            groups |= group_choices(entry)
    return groups


def config_files(command: str, overrides: Overrides) -> list[tuple[str, Path]]:
    """The files that make up a command's settings, in order, each with the key that it fills."""
    from hydra.core.global_hydra import GlobalHydra
    from hydra.types import RunMode

    choices = [line for line in override_lines(overrides) if _key(line) in group_choices(command)]
    with own_hydra():
        loader = GlobalHydra.instance().config_loader()
        used = loader.compute_defaults_list(command, choices, RunMode.RUN).defaults
    conf = shipped_folder("conf")
    files = [(entry.package or "", conf / f"{entry.config_path}.yaml") for entry in used]
    return [(package, path) for package, path in files if path.is_file()]  # not Hydra's own


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """{"a": {"b": 1}} as {"a.b": 1}."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def nearest_names(name: str, valid: Iterable[str]) -> list[str]:
    """Those that `name` may be a slip for: `fs` and `data.fz` both give `data.fs`."""
    valid = list(valid)
    same_ending = [key for key in valid if key.rpartition(".")[2] == name.rpartition(".")[2]]
    return (same_ending or difflib.get_close_matches(name, valid, cutoff=0.65))[:3]


@contextmanager
def own_hydra() -> Iterator[None]:
    """Point Hydra at our configs, then give a caller's own Hydra app its state back."""
    from hydra import initialize_config_dir
    from hydra.core.global_hydra import GlobalHydra
    from hydra.core.singleton import Singleton
    from hydra.core.utils import JobRuntime
    from hydra.version import VersionBase

    with _HYDRA_LOCK:
        instances = Singleton._instances
        borrowed: tuple[type, ...] = (GlobalHydra, JobRuntime, VersionBase)
        saved = {kind: instances.pop(kind) for kind in borrowed if kind in instances}
        try:
            initialize_config_dir(str(shipped_folder("conf").resolve()), version_base="1.3")
            yield
        finally:
            for kind in borrowed:
                instances.pop(kind, None)
            instances.update(saved)


def _compose(command: str, lines: list[str]) -> Settings:
    from hydra import compose
    from hydra.errors import HydraException
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    try:
        settings: Any = OmegaConf.to_container(compose(command, lines), resolve=True)
    except (HydraException, OmegaConfBaseException) as error:
        cause = str(error.__cause__ or error).partition("\n")[0]
        if several := re.match(r"Ambiguous value for argument '(.*?)=(.*)'", cause):
            key, values = several.groups()
            sweep = " To sweep over them, add -m." if command in ("train", "evaluate") else ""
            raise LfpaeError(
                f"Cannot apply several values to {key}. For a list, write {key}=[{values}].{sweep}"
            ) from error
        raise LfpaeError(
            f"Cannot apply the settings: {cause}\n"
            "Write a list as key=[a,b], and text with spaces or signs as \"key='a b'\"."
        ) from error
    return settings


def override_lines(overrides: Overrides) -> list[str]:
    if isinstance(overrides, Mapping):
        return [f"{key}={in_grammar(value)}" for key, value in flatten(overrides).items()]
    return [overrides] if isinstance(overrides, str) else list(overrides)


def override_names(overrides: Overrides | None) -> set[str]:
    return set(map(_key, override_lines(overrides or ())))


def in_grammar(value: Any) -> str:
    """A Python value as Hydra's override grammar spells it."""
    from hydra.core.override_parser.types import Quote, QuotedString

    if hasattr(value, "tolist"):  # NumPy's scalars and arrays
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return f"[{','.join(map(in_grammar, value))}]"
    if isinstance(value, str | os.PathLike):
        return QuotedString(os.fspath(value).replace("${", r"\${"), Quote.single).with_quotes()
    return "null" if value is None else str(value)


def _key(line: str) -> str:
    key, equals, _ = line.partition("=")
    if not equals:
        raise LfpaeError(f"{line!r} is not a setting. Write one as name=value.")
    return key.lstrip("+")


def _check_choice(line: str, choices: list[str]) -> None:
    group, choice = _key(line), line.partition("=")[2].strip("'\"")
    if choice not in choices:
        listed = ", ".join(choices)
        sweep = " To sweep over several, add -m." if "," in choice else ""
        raise LfpaeError(f"There is no {group}={choice}. Choose from: {listed}.{sweep}")


def _check_name(key: str, valid: list[str], command: str) -> None:
    if key.startswith(("hydra/", "hydra.")):
        raise LfpaeError(f"{key} is a setting of sweeps. Use it with `lfpae train -m`.")
    if key not in valid:
        near = nearest_names(key, valid)
        guess = f"Did you mean {' or '.join(near)}? " if near else ""
        raise LfpaeError(
            f"{command} has no setting {key!r}. {guess}`lfpae {command} --help` lists them all."
        )


def _check_types(defaults: dict[str, Any], settings: Settings) -> None:
    """Each value takes its default's type, in which it is then stored. Null stands for any."""
    for key, default in defaults.items():
        *parents, name = key.split(".")
        node = reduce(getitem, parents, settings)
        if isinstance(default, int | float | list):
            kind = list[Any] if type(default) is list else type(default)
            node[name] = checked(kind, node[name], key)
        elif default is not None and node[name] is None:
            raise refusal(key, f"a value, such as {in_grammar(default)}", None)
