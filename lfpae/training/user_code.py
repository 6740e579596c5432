"""Builds what a `_target_` names. Only settings that the user has just given may come here."""

import inspect
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import invalidate_caches
from pathlib import Path
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from lfpae.errors import LfpaeError
from lfpae.settings import flatten


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """A user's code may raise anything. Says what, and at which line outside the libraries."""
    try:
        yield
    except (LfpaeError, MemoryError):
        raise
    except Exception as error:
        cause: BaseException = error
        while isinstance(cause, InstantiationException | ImportError) and cause.__cause__:
            cause = cause.__cause__
        libraries = (sys.prefix, sys.base_prefix, str(Path(__file__).parents[1]), "<")
        frames = traceback.extract_tb(cause.__traceback__)
        own = [frame for frame in frames if not frame.filename.startswith(libraries)]
        where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
        said = " ".join(str(cause).split())[:400].rstrip(".")
        cure = ""
        if isinstance(cause, ModuleNotFoundError):
            cure = " Install it, or put it in the working folder or on PYTHONPATH."
        raise LfpaeError(f"{what}: {type(cause).__name__}: {said}{where}.{cure}") from error


@contextmanager
def _importing_from_here(config: Mapping[str, object]) -> Iterator[None]:
    """The working folder is searched only if a target's module is in it."""
    targets = (str(value) for key, value in flatten(config).items() if key.endswith("_target_"))
    modules, here = {target.partition(".")[0] for target in targets}, Path.cwd()
    if not any((here / f"{name}.py").is_file() or (here / name).is_dir() for name in modules):
        yield
        return
    sys.path.insert(0, str(here))
    invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(here))


def build(key: str, config: Mapping[str, object], kind: type, *first: Any, **offered: Any) -> Any:
    """The `kind` that the setting `key` describes.

    It gets those of `offered` that it has a parameter for, unless `config` gives them.
    """
    if not isinstance(target := config.get("_target_"), str) or "." not in target:
        raise LfpaeError(f"{key} names no class. Add {key}._target_=MODULE.CLASS.")
    with blaming(f"Cannot make {key}._target_={target}"), _importing_from_here(config):
        # Partial, so that objects are passed as they are, and not through OmegaConf.
        maker = instantiate({**config, "_partial_": True, "_convert_": "all"})
        wanted = list(inspect.signature(maker.func).parameters)[len(first) + len(maker.args) :]
        filled = {name: offered[name] for name in wanted if name in offered and name not in config}
        made = maker(*first, **filled)
    if not isinstance(made, kind):
        raise LfpaeError(
            f"{key}._target_={target} must make a {kind.__name__}, not a {type(made).__name__}."
        )
    return made
