"""The one exception that means "the input is wrong", as opposed to "lfpae is wrong"."""


class LfpaeError(Exception):
    """Bad input. The message names the cause and the cure, in a line or two."""
