"""The one exception that means "the input is wrong", as opposed to "lfpae is wrong"."""


class LfpaeError(Exception):
    """Bad input. The message names the cause and the cure, in a line or two."""


class MissingLibraryError(LfpaeError):
    """An optional library or program is absent. `install` is the command that brings it."""

    def __init__(self, what: str, install: str) -> None:
        super().__init__(what, install)
        self.install = install

    def __str__(self) -> str:
        return f"{self.args[0]} is not installed. Install it with: {self.install}"
