"""The one error that users are meant to see."""


class InputError(ValueError):
    """A mistake in an option, a config, a file or a message. Its text is one line: the cause."""
