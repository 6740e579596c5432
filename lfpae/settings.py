"""Hydra settings: where the configs are, and overrides turned into a plain dictionary."""

import difflib
import os
import re
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy
from functools import lru_cache, reduce
from operator import getitem
from pathlib import Path
from typing import Any

from lfpae.checks import refusal
from lfpae.errors import LfpaeError
from lfpae.files import PathLike
from lfpae.progress import log
from lfpae.schema import checked

Settings = dict[str, Any]
# {"trainer.steps": 100} from Python, or ["trainer.steps=100"] as on the command line.
Overrides = Mapping[str, object] | Sequence[str]

# Hydra keeps its search path in a global. Re-entrant, as a sweep's runs start inside Hydra.
_HYDRA_LOCK = threading.RLock()
_USER_FOLDERS: ContextVar[tuple[Path, ...]] = ContextVar("config_dirs", default=())

COMPONENTS = ("optimizer", "scheduler", "logger", "callbacks")
OWN_MODULES = ("model.encoder", "model.decoder")
# Which of their numbers may be null, a family's own settings say.
_OF_A_FAMILY = ("model", "trainer", "prune", "quantize", "rate_distortion")


def shipped_folder(name: str) -> Path:
    """`conf` or `export`: inside the package once installed, beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / f"_{name}"
    return installed if installed.is_dir() else package.parent / name


@contextmanager
def config_dir(folder: PathLike) -> Iterator[None]:
    """Within it, a group's choices include the files of FOLDER/GROUP, as with --config-dir."""
    path, shipped = Path(folder).expanduser().resolve(), shipped_folder("conf")
    if not path.is_dir():
        raise LfpaeError(
            f"The config folder {folder} does not exist. Give the one that holds model/, "
            "experiment/ or another group."
        )
    for file in sorted(path.glob("*/*.yaml")):
        if (shipped / file.relative_to(path)).exists():
            log.warning("Warning: %s is not used, as lfpae has one of that name. Rename it.", file)
    token = _USER_FOLDERS.set((*_USER_FOLDERS.get(), path))
    try:
        yield
    finally:
        _USER_FOLDERS.reset(token)


def _config_folders() -> list[Path]:
    return [shipped_folder("conf"), *_USER_FOLDERS.get()]


def config_file(name: str) -> Path | None:
    """The file of a config such as "model/pca"."""
    files = (folder / f"{name}.yaml" for folder in _config_folders())
    return next(filter(Path.is_file, files), None)


def _with_search_path(lines: list[str]) -> list[str]:
    folders = [f"file://{folder}" for folder in _USER_FOLDERS.get()]
    return [*lines, f"hydra.searchpath={in_grammar(folders)}"] if folders else lines


def within(name: str, *sections: str) -> bool:
    """Whether the setting `name` is one of `sections`, or lies in one."""
    return any(f"{name}.".startswith(f"{section}.") for section in sections)


def compose_settings(command: str, overrides: Overrides | None = None, **common: Any) -> Settings:
    """conf/COMMAND.yaml, changed by those of `common` that are not None, then by `overrides`."""
    given = {key: value for key, value in common.items() if value is not None}
    lines = override_lines(given) + override_lines(overrides or ())
    with own_hydra():
        groups = group_choices(command)
        choices = [line.lstrip("+") for line in lines if _key(line) in groups]
        for line in choices:
            _check_choice(line, groups[_key(line)])
        chosen = _compose(command, choices)
        if "model" in groups:
            _check_own_configs(chosen)
        defaults = flatten(chosen)
        # These take whatever arguments the class that they name does.
        open_sections = [name for name in COMPONENTS if name in groups]
        open_sections += [
            name for name in OWN_MODULES if any(within(key, name) for key in defaults)
        ]
        changes = []
        for line in lines:
            if _key(line) in groups:
                continue
            if within(_key(line), *open_sections):
                line = "++" + line.lstrip("+")
            else:
                _check_name(_key(line), [*defaults, *groups], command)
            changes.append(line)
        settings = _compose(command, choices + changes)
    typed = {key: x for key, x in defaults.items() if not within(key, *open_sections)}
    _check_types(typed, settings, _OF_A_FAMILY if "trainer" in groups else ())
    return settings


def group_choices(command: str) -> dict[str, list[str]]:
    """The config groups that a command uses, such as `model`, and the choices in each."""
    from omegaconf import OmegaConf

    config: Any = OmegaConf.to_container(OmegaConf.load(shipped_folder("conf") / f"{command}.yaml"))
    groups: dict[str, list[str]] = {}
    for entry in config.get("defaults", ()):
        if isinstance(entry, dict):
            for group in (name.removeprefix("override ") for name in entry):
                # A name that starts with _ holds what several choices share.
                files = (folder.glob(f"{group}/[!_]*.yaml") for folder in _config_folders())
                groups[group] = sorted({path.stem for found in files for path in found})
        elif entry != "_self_":
            groups |= group_choices(entry)
    return groups


def config_files(command: str, overrides: Overrides) -> list[tuple[str, Path]]:
    """The files that make up a command's settings, in order, each with the key that it fills."""
    from hydra.core.global_hydra import GlobalHydra
    from hydra.types import RunMode

    groups = group_choices(command)
    choices = [line.lstrip("+") for line in override_lines(overrides) if _key(line) in groups]
    with own_hydra():
        loader = GlobalHydra.instance().config_loader()
        used = loader.compute_defaults_list(command, _with_search_path(choices), RunMode.RUN)
    files = [(entry.package or "", config_file(str(entry.config_path))) for entry in used.defaults]
    return [(package, path) for package, path in files if path]  # not Hydra's own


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
    from hydra.core.hydra_config import HydraConfig
    from hydra.core.singleton import Singleton
    from hydra.core.utils import JobRuntime
    from hydra.version import VersionBase

    with _HYDRA_LOCK:
        instances = Singleton._instances
        borrowed: tuple[type, ...] = (GlobalHydra, HydraConfig, JobRuntime, VersionBase)
        saved = {kind: instances.pop(kind) for kind in borrowed if kind in instances}
        try:
            initialize_config_dir(str(shipped_folder("conf").resolve()), version_base="1.3")
            yield
        finally:
            for kind in borrowed:
                instances.pop(kind, None)
            instances.update(saved)
            Singleton._instances = instances  # A launcher's job in this process swaps in a copy.


def _compose(command: str, lines: list[str]) -> Settings:
    """Hydra is slow, so what cannot change is remembered: a user's files and environment can."""
    if _USER_FOLDERS.get() or any("${" in line for line in lines):
        return _composed.__wrapped__(command, tuple(lines))
    return deepcopy(_composed(command, tuple(lines)))


@lru_cache
def _composed(command: str, lines: tuple[str, ...]) -> Settings:
    from hydra import compose
    from hydra.errors import HydraException
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException
    from yaml import YAMLError

    try:
        settings: Any = OmegaConf.to_container(
            compose(command, _with_search_path(list(lines))), resolve=True
        )
    except (YAMLError, UnicodeDecodeError) as error:
        raise LfpaeError(f"A config is not valid YAML: {' '.join(str(error).split())}") from error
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
    if isinstance(value, Mapping):
        return f"{{{','.join(f'{key}:{in_grammar(item)}' for key, item in value.items())}}}"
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


def _check_own_configs(settings: Settings) -> None:
    """The two slips that leave a user's file composed, and yet without effect."""
    if "experiment" in settings:
        raise LfpaeError("An experiment's file must start with the line: # @package _global_")
    if not {"name", "family"} <= settings.get("model", {}).keys():
        raise LfpaeError(
            "The model's file has no name or family. Build it on one of lfpae's, with a line such "
            "as: defaults: [custom]"
        )


def _check_name(key: str, valid: list[str], command: str) -> None:
    if key.startswith(("hydra/", "hydra.")):
        raise LfpaeError(f"{key} is a setting of sweeps. Use it with `lfpae train -m`.")
    if within(key, *OWN_MODULES) and "model" in valid:
        raise LfpaeError(f"{key} is a setting of model=custom. Add that.")
    if key not in valid:
        near = nearest_names(key, valid)
        guess = f"Did you mean {' or '.join(near)}? " if near else ""
        raise LfpaeError(
            f"{command} has no setting {key!r}. {guess}`lfpae {command} --help` lists them all."
        )


def _check_types(defaults: dict[str, object], settings: Settings, nullable: Sequence[str]) -> None:
    """Each value takes its default's type, in which it is then stored. Null stands for any."""
    for key, default in defaults.items():
        *parents, name = key.split(".")
        node = reduce(getitem, parents, settings)
        if node[name] is None and type(default) in (int, float) and within(key, *nullable):
            continue
        if isinstance(default, int | float | list):
            kind = list[Any] if type(default) is list else type(default)
            node[name] = checked(kind, node[name], key)
        elif default is not None and node[name] is None:
            raise refusal(key, f"a value, such as {in_grammar(default)}", None)
