"""An indexed MCAP file that takes its messages a chunk at a time.

The mcap library's writer takes them one by one, which costs more than all the rest of an export. So messages
and their indexes are packed here with NumPy, and the library encodes every other record.
"""

import struct
import zlib
from collections.abc import Iterable
from itertools import chain
from typing import BinaryIO

import numpy as np
import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC

from ...agents.arrays import Index

_RECORD_HEAD = 9  # bytes of opcode and length
_MESSAGE_HEAD = np.dtype(
    [
        ("opcode", "u1"),
        ("length", "<u8"),
        ("channel", "<u2"),
        ("sequence", "<u4"),
        ("log_time", "<u8"),
        ("publish_time", "<u8"),
    ]
)


class McapFile:
    """Schemas and channels are numbered from 1, in the order given."""

    def __init__(
        self,
        file: BinaryIO,
        header: records.Header,
        metadata: records.Metadata,
        schemas: list[records.Schema],
        channels: list[records.Channel],
    ) -> None:
        self._file, self._schemas, self._channels = file, schemas, channels
        self._compress = zstandard.ZstdCompressor(level=1).compress  # digits gain nothing from more effort
        self._counts = np.zeros(1 + len(channels), np.int64)
        self._chunk_indexes: list[bytes] = []
        self._first_time = self._last_time = 0
        file.write(MCAP0_MAGIC + _encoded([header]))
        self._metadata_index = records.MetadataIndex(
            offset=file.tell(), length=file.write(_encoded([metadata])), name=metadata.name
        )
        file.write(_encoded([*schemas, *channels]))

    def add_chunk(self, channels: Index, times: Index, messages: list[bytes]) -> None:
        """One or more messages, each with its channel and its time in nanoseconds. Time may not go back."""
        sizes = _MESSAGE_HEAD.itemsize + np.fromiter(map(len, messages), np.int64, len(messages))
        heads = np.zeros(len(messages), _MESSAGE_HEAD)
        heads["opcode"], heads["length"], heads["channel"] = Opcode.MESSAGE, sizes - _RECORD_HEAD, channels
        heads["log_time"] = heads["publish_time"] = times
        packed: list[bytes] = heads.view(f"V{heads.itemsize}").tolist()
        content = b"".join(chain.from_iterable(zip(packed, messages, strict=True)))
        chunk = records.Chunk(
            compression="zstd",
            data=self._compress(content),
            message_start_time=int(times[0]),
            message_end_time=int(times[-1]),
            uncompressed_crc=zlib.crc32(content),
            uncompressed_size=len(content),
        )
        start, length = self._file.tell(), self._file.write(_encoded([chunk]))
        offsets = self._write_message_indexes(channels, times, np.cumsum(sizes) - sizes)
        index = records.ChunkIndex(
            message_start_time=chunk.message_start_time,
            message_end_time=chunk.message_end_time,
            chunk_start_offset=start,
            chunk_length=length,
            message_index_offsets=offsets,
            message_index_length=self._file.tell() - start - length,
            compression=chunk.compression,
            compressed_size=len(chunk.data),
            uncompressed_size=chunk.uncompressed_size,
        )
        if not self._chunk_indexes:
            self._first_time = chunk.message_start_time
        self._last_time = chunk.message_end_time
        self._chunk_indexes.append(_encoded([index]))

    def _write_message_indexes(self, channels: Index, times: Index, places: Index) -> dict[int, int]:
        """For each channel, the time and place in the chunk of its messages. Returns where each list is."""
        counts = np.bincount(channels, minlength=len(self._counts))
        self._counts += counts
        entries = np.column_stack([times, places])[np.argsort(channels, kind="stable")].astype("<u8")
        rest, at = memoryview(entries.tobytes()), self._file.tell()
        offsets: dict[int, int] = {}
        for channel, size in enumerate((16 * counts).tolist()):
            if size:
                offsets[channel] = at
                head = struct.pack("<BQHI", Opcode.MESSAGE_INDEX, 6 + size, channel, size)
                at += self._file.write(head + rest[:size])
                rest = rest[size:]
        return offsets

    def finish(self) -> None:
        """Write the summary, by which a reader finds its way without reading the whole file."""
        statistics = records.Statistics(
            message_count=int(self._counts.sum()),
            schema_count=len(self._schemas),
            channel_count=len(self._channels),
            attachment_count=0,
            metadata_count=1,
            chunk_count=len(self._chunk_indexes),
            message_start_time=self._first_time,
            message_end_time=self._last_time,
            channel_message_counts={i: count for i, count in enumerate(self._counts.tolist()) if count},
        )
        groups = {
            Opcode.SCHEMA: _encoded(self._schemas),
            Opcode.CHANNEL: _encoded(self._channels),
            Opcode.STATISTICS: _encoded([statistics]),
            Opcode.CHUNK_INDEX: b"".join(self._chunk_indexes),
            Opcode.METADATA_INDEX: _encoded([self._metadata_index]),
        }
        self._file.write(_encoded([records.DataEnd(data_section_crc=0)]))  # each chunk has its own checksum
        start = at = self._file.tell()
        tail: list[records.McapRecord] = []
        for opcode, group in groups.items():
            tail.append(records.SummaryOffset(group_opcode=opcode, group_start=at, group_length=len(group)))
            at += len(group)
        tail.append(records.Footer(summary_start=start, summary_offset_start=at, summary_crc=0))
        # The footer ends in the checksum of all that comes before it in the summary.
        summary = b"".join([*groups.values(), _encoded(tail)[:-4]])
        self._file.writelines([summary, struct.pack("<I", zlib.crc32(summary)), MCAP0_MAGIC])


def _encoded(items: Iterable[records.McapRecord]) -> bytes:
    builder = RecordBuilder()
    for item in items:
        item.write(builder)
    return builder.end()
