"""Running independent tasks on this machine's cores or on a Dask cluster."""

import multiprocessing
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

from joblib import Parallel, cpu_count, delayed
from threadpoolctl import threadpool_limits

from core.errors import InputError
from core.version import code_version

_Result = TypeVar("_Result")

_CONNECT_TIMEOUT_S = 10
_MAX_WORKERS = 32  # each takes about 200 MB, and more would only wait for the five networks


class Workers(Protocol):
    def __call__(
        self, task: Callable[[Any, Any], _Result], shared: Any, items: Iterable[Any]
    ) -> Generator[_Result, None, None]:
        """Yield `task(shared, item)` for each item, in order."""


@contextmanager
def open_workers(scheduler: str | None, count: int | None) -> Iterator[Workers]:
    """The cluster at the address `scheduler`, else `count` fresh processes, or one a core."""
    if scheduler is None:
        count = count or min(cpu_count(), _MAX_WORKERS)
        # A daemon process may have no children.
        yield _LocalWorkers(1 if multiprocessing.current_process().daemon else count)
        return
    with _connect(scheduler) as client:
        yield _ClusterWorkers(client)


def _on_one_thread(task: Callable[[Any, Any], _Result], shared: Any, item: Any) -> _Result:
    """Threads in BLAS would fight over the cores, and make sums depend on their number."""
    with threadpool_limits(1):
        return task(shared, item)


class _LocalWorkers:
    def __init__(self, count: int) -> None:
        self._count = count

    def __call__(
        self, task: Callable[[Any, Any], _Result], shared: Any, items: Iterable[Any]
    ) -> Generator[_Result, None, None]:
        parallel = Parallel(self._count, backend="loky", return_as="generator", batch_size=1)
        yield from parallel(delayed(_on_one_thread)(task, shared, item) for item in items)


class _ClusterWorkers:
    def __init__(self, client: Any) -> None:
        self._client = client

    def __call__(
        self, task: Callable[[Any, Any], _Result], shared: Any, items: Iterable[Any]
    ) -> Generator[_Result, None, None]:
        (sent,) = self._client.scatter([shared], hash=False)
        futures = [
            self._client.submit(_on_one_thread, task, sent, item, pure=False) for item in items
        ]
        while futures:
            yield futures.pop(0).result()  # dropping a future frees its result on the cluster


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "A scheduler needs Dask, which is not installed. Install g2screen's `cluster` extra."
        ) from error
    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). "
            "Check the address, which looks like tcp://HOST:8786."
        ) from error
    try:
        _require_same_code(client)
    except InputError:
        client.close()
        raise
    return client


def _require_same_code(client: Any) -> None:
    remedy = "Install this very version of g2screen on every worker."
    try:
        versions = set(client.run(code_version).values())
    except ImportError as error:
        raise InputError(f"A Dask worker cannot import g2screen ({error}). {remedy}") from error
    if versions - {code_version()}:
        raise InputError(f"A Dask worker runs other code than this machine. {remedy}")
