"""The process that holds the vendor's library, which may crash or hang without harm to the rest.

It sets nothing on the device. It correlates too, so that only histograms cross the pipe.
"""

import importlib
import os
import signal
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from core.errors import InputError
from core.live.instrument import Counted
from core.live.tagger.inputs import TaggerInput
from core.live.tagger.stream import StreamCorrelator
from core.physics.correlation import Binning, TagBlock, correlate
from core.support.arrays import FloatArray, IntArray

BUFFER_TAGS = 2**22  # most of a second at five million tags a second
STALL_S = 5.0
_POLL_S = 0.02
_SURVEY_S, _SURVEY_TAGS = 0.4, 2**18
_FEWEST_TICKS = 20


class _Device:
    def __init__(self, library: Any, serial: str, server: str) -> None:
        self._library, self._server = library, server
        self._stream: Any = None
        self._unread = Counted(np.empty(0, np.int64))
        try:
            if server:
                self._tagger = library.createTimeTaggerNetwork(server)
            else:
                self._tagger = library.createTimeTagger(serial)
        except RuntimeError as error:
            remedy = (
                f"No Time Tagger server answers at {server}. Start the server in Time Tagger Lab, "
                "and check the address and the firewall."
                if server
                else f"No free Time Tagger {serial + ' ' if serial else ''}was found: it is "
                "unplugged, or in use. If Time Tagger Lab has it, close that, or start its server "
                "and connect to the server."
            )
            raise InputError(f"{remedy} (Swabian's library says: {error})") from error

    def survey(self) -> list[TaggerInput]:
        numbers = list(self._tagger.getChannelList())
        rates = self._library.Countrate(self._tagger, numbers)
        stream = self._library.TimeTagStream(self._tagger, _SURVEY_TAGS, numbers)
        time.sleep(_SURVEY_S)
        rates_hz, buffer = np.nan_to_num(rates.getData()).tolist(), stream.getData()
        rates.stop()
        stream.stop()
        times_ps = buffer.getTimestamps()
        channels = np.where(buffer.getEventTypes() == 0, buffer.getChannels(), np.nan)
        return [
            TaggerInput(number, rate_hz, _ticks_regularly(times_ps[channels == number]))
            for number, rate_hz in zip(numbers, rates_hz, strict=True)
        ]

    def choose(self, detectors: tuple[int, int], width_fs: int, each_side: int) -> FloatArray:
        filtered: Any = ()
        with suppress(RuntimeError):  # a server need not tell
            filtered = self._tagger.getConditionalFilterFiltered()
        if dropped := set(detectors) & set(filtered):
            raise InputError(
                f"The conditional filter drops tags of channel {min(dropped)}, which distorts g2. "
                "Switch it off in the program that set it."
            )
        binning, none = Binning(width_fs, each_side), np.empty(0, np.int64)
        # The kernels are loaded before any tags wait for them.
        correlate([lambda: TagBlock(np.arange(2), 0, 0)], binning, none, none)
        if self._stream:
            self._stream.stop()
        self._correlator = StreamCorrelator(detectors[1], binning, BUFFER_TAGS)
        self._unread, self._moved_at_s = self._correlator.nothing(), time.monotonic()
        self._stream = self._library.TimeTagStream(self._tagger, BUFFER_TAGS, list(detectors))
        return binning.tau_ns

    def read(self) -> Counted:
        self.poll()
        counted, self._unread = self._unread, Counted(np.zeros_like(self._unread.pairs))
        return counted

    def poll(self) -> None:
        if self._server and not self._tagger.isConnected():
            raise InputError(
                f"The link to {self._server} was lost. What was measured is stored. Check the "
                "server and the network, and connect again."
            )
        if self._stream is None:
            return
        counted = self._correlator.add(self._stream.getData())
        self._unread += counted
        if counted.duration_s or counted.lost_s:
            self._moved_at_s = time.monotonic()
        elif time.monotonic() - self._moved_at_s > STALL_S:
            raise InputError(
                "The Time Tagger has stopped sending. What was measured is stored. Check its cable "
                "and its power, and connect again."
            )

    def close(self) -> None:
        self._library.freeTimeTagger(self._tagger)


def _ticks_regularly(times_ps: IntArray) -> bool:
    """Even under a pulsed laser, the intervals between a detector's clicks scatter widely."""
    if times_ps.size < _FEWEST_TICKS:
        return False
    low_ps, high_ps = np.percentile(np.diff(times_ps), (15, 85))
    return bool(high_ps < 1.2 * low_ps)


def serve(pipe: Connection, module: str, folder: str, serial: str, server: str) -> None:
    """Answer each request, a method's name and arguments, with its result or an `InputError`.

    It ends, and frees the device, when the other end closes, even if by being killed.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which stores first
    os.chdir(folder)  # the library leaves a lock file there
    device = None
    try:
        device = _Device(_imported(module), serial, server)
        while True:
            while not pipe.poll(_POLL_S):
                device.poll()
            name, *arguments = pipe.recv()
            try:
                pipe.send(getattr(device, name)(*arguments))
            except InputError as error:
                pipe.send(error)
    except (EOFError, ConnectionError):
        pass
    except Exception as error:
        if not isinstance(error, InputError):
            error = InputError(f"Swabian's library failed ({error}). Connect again.")
        with suppress(OSError):
            pipe.send(error)
    finally:
        if device:
            device.close()


def _imported(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:
        raise InputError(
            f"Connecting needs Swabian's library ({error}). Install it, on Windows or Linux, in "
            "g2screen's environment: pip install swabian-timetagger"
        ) from error
