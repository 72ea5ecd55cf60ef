"""The wording that all readers share."""

from core.errors import IncompleteFileError

SAVE_LESS = "Save fewer or smaller arrays to one file."


def truncated(cause: str, otherwise: str = "") -> IncompleteFileError:
    """`otherwise` is the remedy in case the file is as it was meant to be."""
    remedy = f"Wait until it is fully written, or save it again. {otherwise}".rstrip()
    return IncompleteFileError(f"The file is truncated: {cause}. {remedy}")
