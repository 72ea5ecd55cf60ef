"""The errors that a user can act on. Anything else that is raised is a bug."""

from collections.abc import Mapping


class InputError(ValueError):
    """A file or a setting cannot be used. The message names the cause and the remedy."""


class IncompleteFileError(InputError):
    """The file stops short, as it does while the acquisition software is still writing it."""


class AmbiguousFileError(InputError):
    """The file can be read in several ways, and the user has to choose one.

    `setting` is the `Settings` field that settles it, `choices` maps a label to each value that the
    field could take, and `preview` is an excerpt to show beside the question. The message names the
    command-line flag; `question` does not.
    """

    def __init__(
        self, question: str, setting: str, choices: Mapping[str, object], preview: str = ""
    ) -> None:
        flag = "--" + setting.replace("_", "-")
        super().__init__(f"{question} Choose with {flag}: {'; '.join(choices)}.")
        self.question = question
        self.setting = setting
        self.choices = dict(choices)
        self.preview = preview


class CancelledError(Exception):
    """Raised by a progress callback to stop the work that reports to it."""
