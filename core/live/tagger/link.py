"""A Time Tagger as an instrument of the bench. The device itself is held by a worker process."""

import multiprocessing
import os
import re
import tempfile
import threading
import time
from contextlib import suppress
from typing import Any

import numpy as np

from core.errors import InputError
from core.live.instrument import Counted, Place
from core.live.tagger.inputs import TaggerInput, check_detectors, proposed_detectors
from core.measurement import MIN_BINS
from core.support.arrays import FloatArray

# Names a module to take for the vendor's. Tests and benchmarks put their stand-in there.
LIBRARY_VARIABLE = "G2SCREEN_TAGGER_LIBRARY"
DEFAULT_PORT = 41101
BIN_NS, WINDOW_NS = 0.2, 250.0
_MOST_BINS = 20_001  # all of them are stored and judged several times a second
# Opening loads the device's firmware, and the first choice of detectors may compile kernels.
_SET_UP_S, _ANSWER_S, _FREEING_S = 120.0, 15.0, 5.0


def todays_sample_name() -> str:
    return time.strftime("Time Tagger %Y-%m-%d")


def _serve(*arguments: Any) -> None:
    from core.live.tagger.worker import serve  # numba, which the dashboard need not wait for

    serve(*arguments)


class TaggerLink:
    """By USB, to the first free device or to `serial`; or else to `server`, as host or host:port.

    It counts nothing until the detectors are chosen.
    """

    simulated = False

    def __init__(self, serial: str = "", server: str | None = None) -> None:
        address = "" if server is None else _address(server)
        self.label = f"Time Tagger {f'at {address}' if address else serial.strip()}".strip()
        self.tau_ns: FloatArray = np.empty(0)
        self._lock = threading.RLock()
        self._folder = tempfile.TemporaryDirectory(prefix="g2screen-", ignore_cleanup_errors=True)
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        module = os.environ.get(LIBRARY_VARIABLE, "Swabian.TimeTagger")
        arguments = (far_end, module, self._folder.name, serial.strip(), address)
        self._worker = context.Process(target=_serve, args=arguments, daemon=True)
        self._worker.start()
        far_end.close()
        try:
            self.inputs: list[TaggerInput] = self._ask(_SET_UP_S, "survey")
        except BaseException:
            self.close()
            raise

    def choose(
        self,
        detectors: tuple[int, int] | None = None,
        bin_ns: float | None = None,
        window_ns: float | None = None,
    ) -> tuple[int, int]:
        """Correlate t(B) − t(A) of these channels, or of the proposed ones. Returns A and B."""
        if not (detectors := detectors or proposed_detectors(self.inputs)):
            raise InputError(
                "Fewer than two inputs count photons. Switch the detectors on and check their "
                "cables and trigger levels, or choose the channels yourself."
            )
        check_detectors(self.inputs, detectors)
        # Whole picoseconds, or the bins would hold unequal numbers of the tags' steps.
        bin_ps, window_ns = max(round(1000 * (bin_ns or BIN_NS)), 1), window_ns or WINDOW_NS
        each_side = round(1000 * window_ns / bin_ps)
        if not MIN_BINS <= 2 * each_side + 1 <= _MOST_BINS or window_ns > 1e5:
            raise InputError(
                f"Bins of {bin_ps / 1000:g} ns out to ±{window_ns:g} ns cannot be measured live. "
                f"Choose {MIN_BINS} to {_MOST_BINS:,} bins, within ±100 µs."
            )
        self.tau_ns = self._ask(_SET_UP_S, "choose", detectors, 1000 * bin_ps, each_side)
        return detectors

    def next_place(self) -> Place:
        if not self.tau_ns.size:
            self.choose()
        return Place()

    def read(self) -> Counted:
        counted: Counted = self._ask(_ANSWER_S, "read")
        return counted

    def close(self) -> None:
        with self._lock:
            self._pipe.close()
            self._worker.join(_FREEING_S)
            self._worker.kill()
            self._worker.join()
            self._folder.cleanup()

    def _ask(self, patience_s: float, *request: Any) -> Any:
        with self._lock:
            with suppress(OSError):  # a worker that has ended may have left its reason
                self._pipe.send(request)
            try:
                if not self._pipe.poll(patience_s):
                    self._worker.kill()  # or its late answer would pass for the next one
                    raise TimeoutError
                answer = self._pipe.recv()
            except (EOFError, OSError) as error:
                raise InputError(
                    "Swabian's library has crashed or no longer answers. What was measured is "
                    "stored. Unplug the Time Tagger for a moment, and connect again."
                ) from error
        if isinstance(answer, InputError):
            raise answer
        return answer


def _address(server: str) -> str:
    found = re.fullmatch(r"([\w.-]+)(?::(\d{1,5}))?", server.strip(), re.ASCII)
    if not found or not 0 < int(found[2] or DEFAULT_PORT) < 2**16:
        raise InputError(
            f"{server!r} is no server's address. Give the name of the computer that runs Time "
            f"Tagger Lab, with the port if it is not {DEFAULT_PORT}, as in lab-pc:41102."
        )
    return f"{found[1]}:{found[2] or DEFAULT_PORT}"
