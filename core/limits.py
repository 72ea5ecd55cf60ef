"""The stated limits, set well above real use. Past one, the input is refused at once."""

from core.errors import InputError

MB = 1_000_000

# Histogram files. Time tags are streamed, so only an upload limits their size.
MAX_TABLE_BYTES = 100 * MB
MAX_LINE_CHARACTERS = 50_000_000
MAX_LINES = 5_000_000
MAX_BINS = 2_000_000
MAX_COLUMNS = 10_000  # also the most steps of any measurement
MAX_CELLS = 20_000_000  # bins × columns
MAX_HEADER_LINES = 500  # kept as notes; more are skipped
MAX_UNPACKED_BYTES = 250 * MB  # of an npz, MATLAB or HDF5 file
MAX_NAMED_ARRAYS = 10_000  # in a MATLAB or HDF5 file, with the groups that hold them
MAX_WORKBOOK_BYTES = 60 * MB  # of an xlsx file once unpacked, since cells are slow to parse
MAX_WORKBOOK_CELLS = 3_000_000
MAX_ARCHIVE_MEMBERS = 1_000

MAX_UPLOAD_BYTES = 50_000 * MB

# The study.
MAX_STUDY_DATASETS = 200_000
MAX_SWEEP_POINTS = 20
MAX_SWEEP_DATASETS = 1_000_000  # over all points, so that a sweep fits in the cache


def require_at_most(amount: float, limit: int, what: str, remedy: str) -> None:
    """Refuse an `amount` of `what` (a plural, such as "bins") that is over its `limit`."""
    if amount > limit:
        raise InputError(f"{amount:,.0f} {what} are more than the limit of {limit:,}. {remedy}")
