"""A command's help: its usage, and each setting with its value and the comment in its config."""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from lfpae.reports.text import as_text
from lfpae.settings import compose_settings, config_files, flatten, group_choices

if TYPE_CHECKING:
    from lfpae.cli.command import Command

_ENTRY = re.compile(r"(?P<indent> *)(?P<name>\w+):(?P<value>.*?)(?: +# (?P<comment>.*))?")
_SETTING_WIDTH = 30


def command_help(name: str, command: "Command", overrides: Sequence[str]) -> str:
    groups = [f"{group}={'|'.join(names)}" for group, names in group_choices(name).items()]
    choices = [line for line in groups if not line.endswith(("=", "=default"))]
    settings = flatten(compose_settings(name, overrides))
    comments = {
        f"{package}.{key}".lstrip("."): comment
        for package, path in config_files(name, overrides)
        for key, comment in _comments(path.read_text(encoding="utf-8"))
    }
    values = [
        f"{f'{key}={as_text(value)}':<{_SETTING_WIDTH}}  {comments.get(key, '')}".rstrip()
        for key, value in settings.items()
    ]
    sections = [
        f"Usage: lfpae {name} {command.usage} [--config-dir DIR] [--json]",
        command.description,
    ]
    for title, lines in (("Choices:", choices), ("Settings, with their values:", values)):
        if lines:
            sections.append("\n  ".join([title, *lines]))
    return "\n\n".join(sections)


def _comments(config: str) -> Iterator[tuple[str, str]]:
    """The comment beside each key, or else just above it. A YAML parser would drop them."""
    parents: list[tuple[int, str]] = []
    above: list[str] = []
    # The comment that opens a file is about the whole file.
    for line in re.sub(r"\A(#.*\n)+", "", config).splitlines():
        if line.lstrip().startswith("# "):
            above.append(line.lstrip().removeprefix("# "))
            continue
        if entry := _ENTRY.fullmatch(line):
            depth = len(entry["indent"])
            parents = [*(parent for parent in parents if parent[0] < depth), (depth, entry["name"])]
            if comment := entry["comment"] or " ".join(above):
                yield ".".join(name for _, name in parents), comment
        above = []
