"""The error that a user can mend."""

__all__ = ["InputError"]


class InputError(ValueError):
    """A parameter or file that cannot be used. The message names the cause and the mend."""

    def _render_traceback_(self) -> list[str]:
        """Make Jupyter show the message alone: our call stack is of no help to the reader."""
        return [f"{type(self).__name__}: {self}"]
