"""The one error that a user can mend."""


class InputError(ValueError):
    """The input or an option cannot be used. The message names the cause and the remedy."""
