"""The one exception that means "the input is at fault"."""


class InputError(ValueError):
    """A file or setting cannot be used. The message names it, the cause, and what to do."""
