"""`decode`: from a file or an array to packets in one call."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from typing import Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from curvinglora.arrays import Samples
from curvinglora.errors import CurvingLoRaError
from curvinglora.io.following import by_leg, legs, scan_legs
from curvinglora.io.formats import array_encoding
from curvinglora.io.reading import open_recording
from curvinglora.io.recording import CHUNK_SAMPLES
from curvinglora.receiver import Packet
from curvinglora.receiver.channels import Channels
from curvinglora.receiver.jobs import checked_jobs
from curvinglora.receiver.offsets import each_offset
from curvinglora.receiver.settings import Options, Settings
from curvinglora.scan.stream import Scanner


def decode(
    source: str | os.PathLike[str] | ArrayLike,
    rate: float | None = None,
    *,
    format: str | None = None,
    scan: bool = False,
    jobs: int | None = None,
    **options: Unpack[Options],
) -> list[Packet]:
    """Every packet in a recording or an array, in order of start. Check each one's `status` before its payload.

    Args:
        source: A file in any format of docs/files.md, or complex samples, or an array with a row of I and Q for each.
            It is read a piece at a time, so its size does not matter.
        rate: Samples a second. Many files say their own, and this overrules it.
        format: A file's format, such as "cu8", where its extension does not say.
        scan: Find each signal's centre, bandwidth and polarity, as `Scanner` does. Packets then say `invert_iq` too.
        jobs: The most worker processes that share the work: one for each core by default, and 1 for none. The
            packets are the same for any number. A scan uses none.
        options: What `Receiver` takes, such as `sf=10` and `bw=125e3`. Here `offset_hz` may list several channels.

    Raises:
        CurvingLoRaError: A setting or the file's content cannot be used.
        OSError: The file cannot be read.
    """
    jobs = checked_jobs(jobs)
    if isinstance(source, str | os.PathLike):
        with open_recording(source, rate, format) as recording:
            # Each leg reads the options again, which an iterator among them would not survive.
            lasting = cast(
                Options, {key: list(value) if isinstance(value, Iterator) else value for key, value in options.items()}
            )
            planned = scan_legs(recording, lasting) if scan else legs(recording, lambda at, _: each_offset(at, lasting))
            packets: list[Packet] = []
            for leg, chunks in by_leg(planned, recording.chunks()):
                listener = Scanner(leg.rate, **lasting) if scan else _channels(leg.rate, leg.channels, jobs)
                packets += map(leg.placed, _received(chunks, listener))
            return packets
    if format is not None:
        raise CurvingLoRaError("an array's dtype says how its samples are stored: format is only for files")
    if rate is None:
        raise CurvingLoRaError("an array does not say its sample rate: pass it, as in decode(samples, 1e6)")
    listener = Scanner(rate, **options) if scan else _channels(rate, each_offset(rate, options), jobs)
    return _received(_array_chunks(source), listener)


def _array_chunks(source: ArrayLike) -> Iterator[Samples]:
    if isinstance(source, bytes | bytearray):
        raise CurvingLoRaError("bytes do not say how their samples are stored: pass np.frombuffer(data, np.complex64)")
    array = np.asarray(source)
    if not array.size:
        return
    encoding = array_encoding(array.dtype, array.shape, "the array")
    rows = array.reshape(-1) if array.dtype.kind == "c" and array.ndim > 1 else array
    for first in range(0, len(rows), CHUNK_SAMPLES):
        yield encoding.unpack(np.ascontiguousarray(rows[first : first + CHUNK_SAMPLES]).view(np.uint8).ravel())


def _channels(rate: float, channels: list[Options], jobs: int) -> Channels:
    return Channels([Settings.checked(rate, **channel) for channel in channels], jobs=jobs, stored=True)


def _received(chunks: Iterable[Samples], listener: Channels | Scanner) -> list[Packet]:
    return [packet for chunk in chunks for packet in listener.feed(chunk)] + listener.flush()
