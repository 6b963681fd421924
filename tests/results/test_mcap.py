"""The MCAP export, read back by the mcap library."""

import io
import json
import re
import struct
import zlib

import jsonschema
import numpy as np
import pytest
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.reader import make_reader
from mcap.stream_reader import StreamReader, get_chunk_data_stream

import swarmlqg


def read_mcap(path):
    """Topic -> schema name, channel metadata and (time, message) pairs."""

    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    topics = {}
    with path.open("rb") as file:
        for schema, channel, message in make_reader(file, validate_crcs=True).iter_messages():
            assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
            content = json.loads(message.data, parse_constant=refuse)
            if channel.topic not in topics:
                jsonschema.validate(content, json.loads(schema.data))
                topics[channel.topic] = (schema.name, channel.metadata, [])
            topics[channel.topic][2].append((message.log_time, content))
    return topics


@pytest.mark.parametrize("fixture", ["diamond", "odd"])
def test_mcap_holds_every_bit(fixture, request, tmp_path):
    run = request.getfixturevalue(fixture)
    topics = read_mcap(run.export(tmp_path / "run.mcap"))
    assert all(re.fullmatch(r"[/\w]+", topic, re.ASCII) for topic in topics)
    agents = {about["name"]: messages for _, about, messages in topics.values() if about}
    assert set(agents) == set(run.problem.names)
    for name, messages in agents.items():
        assert [time for time, _ in messages] == np.rint(run.t * 1e9).tolist()
        for key in "xuy":
            np.testing.assert_array_equal([message[key] for _, message in messages], getattr(run, key)[name])
    mean = np.mean([message["cost"] for _, message in topics["/cost"][2]])
    assert mean == pytest.approx(run.summary["cost"]["measured"], rel=1e-12)


def test_mcap_places_the_agents_for_the_3d_panel(gappy, tmp_path):
    topics = read_mcap(gappy.export(tmp_path / "run.mcap"))
    assert (topics["/tf"][0], topics["/scene"][0]) == ("foxglove.FrameTransforms", "foxglove.SceneUpdate")
    ticks = [message["transforms"] for _, message in topics["/tf"][2]]
    assert ticks[1][1] == {
        "timestamp": {"sec": 0, "nsec": 10_000_000},
        "parent_frame_id": "world",
        "child_frame_id": "agents/b",
        "translation": {"x": 4 + 36, "y": 5 + 37, "z": 6 + 38},
        "rotation": {"x": 0, "y": 0, "z": 0, "w": 1},
    }
    entities = topics["/scene"][2][0][1]["entities"]
    assert [(e["frame_id"], e["texts"][0]["text"]) for e in entities] == [
        ("agents/a", "a"),
        ("agents/b", "b"),
    ]
    # What is unknown is left out.
    assert [len(transforms) for transforms in ticks] == [2, 2, 2, 1, 1]
    assert ["".join(message) for _, message in topics["/agents/b"][2]] == ["xuy"] * 3 + ["uy"] * 2
    assert len(topics["/cost"][2]) == 3


def test_mcap_leaves_out_just_what_is_unknown_at_each_tick(made_up, tmp_path):
    rng = np.random.default_rng(2)
    problem = swarmlqg.build({name: {"slot": [i, 0]} for i, name in enumerate("ab")}, model="uav")
    x, u, y = (np.where(rng.random((900, n)) < 1.2 / n, np.nan, rng.random((900, n))) for n in (8, 4, 4))
    run = made_up(problem, x, u, y)
    topics = read_mcap(run.export(tmp_path / "run.mcap"))
    times = [10_000_000 * tick for tick in range(900)]
    for name in "ab":
        rows = [{key: getattr(run, key)[name][tick].tolist() for key in "xuy"} for tick in range(900)]
        known = [{key: part for key, part in row.items() if not np.isnan(part).any()} for row in rows]
        assert len({tuple(row) for row in known}) == 8
        for row, kept in zip(rows, known, strict=True):
            measured = {f"y{i}": value for i, value in enumerate(row["y"]) if not np.isnan(value)}
            kept |= {"y_known": measured} if len(measured) == 1 else {}
        assert topics[f"/agents/{name}"][2] == [pair for pair in zip(times, known, strict=True) if pair[1]]
    assert [time for time, _ in topics["/cost"][2]] == np.compress(
        ~np.isnan(np.hstack([x, u])).any(axis=1), times
    ).tolist()
    for tick, (time, message) in zip(range(900), topics["/tf"][2], strict=True):
        places = {
            f"agents/{name}": [i + x[tick, 4 * i], x[tick, 4 * i + 1], 0] for i, name in enumerate("ab")
        }
        found = {each["child_frame_id"]: list(each["translation"].values()) for each in message["transforms"]}
        assert found == {frame: place for frame, place in places.items() if not np.isnan(place).any()}
        for each in message["transforms"]:
            assert 10**9 * each["timestamp"]["sec"] + each["timestamp"]["nsec"] == time == times[tick]


def test_every_index_and_checksum_of_the_mcap_file_is_right(diamond, tmp_path):
    """A viewer seeks by these, where the library's reader passes over most of them."""
    data = diamond.export(tmp_path / "run.mcap").read_bytes()

    def record_at(content, place, opcode):
        kind, length = struct.unpack_from("<BQ", content, place)
        assert kind == opcode
        return ReadDataStream(io.BytesIO(content[place + 9 : place + 9 + length])), 9 + length

    streamed = list(StreamReader(io.BytesIO(data), validate_crcs=True).records)
    messages = [record for record in streamed if isinstance(record, records.Message)]
    reader, footer = make_reader(io.BytesIO(data)), streamed[-1]
    summary, indexed = reader.get_summary(), []
    for index in summary.chunk_indexes:
        stream, length = record_at(data, index.chunk_start_offset, 6)
        chunk, inside = records.Chunk.read(stream), []
        content = get_chunk_data_stream(chunk, True)[0].read(index.uncompressed_size)
        assert (index.chunk_length, index.compressed_size) == (length, len(chunk.data))
        end = index.chunk_start_offset + length
        for channel, place in index.message_index_offsets.items():
            stream, length = record_at(data, place, 7)
            assert place == end
            end += length
            listed = records.MessageIndex.read(stream)
            for time, offset in listed.records:
                stream, length = record_at(content, offset, 5)
                message = records.Message.read(stream, length - 9)
                assert (message.channel_id, listed.channel_id) == (channel, channel)
                assert message.log_time == message.publish_time == time
                inside.append((offset, message))
        assert end == index.chunk_start_offset + index.chunk_length + index.message_index_length
        indexed += [message for _, message in sorted(inside)]
        span = indexed[-len(inside)].log_time, indexed[-1].log_time
        assert (index.message_start_time, index.message_end_time) == span
    assert indexed == messages == sorted(messages, key=lambda message: message.log_time)

    counts, channels = summary.statistics, [message.channel_id for message in messages]
    assert counts.channel_message_counts == {channel: channels.count(channel) for channel in summary.channels}
    assert (counts.message_count, counts.message_end_time) == (len(messages), messages[-1].log_time)
    assert counts.chunk_count == len(summary.chunk_indexes) > 3
    assert footer.summary_crc == zlib.crc32(data[footer.summary_start : -12])
    end = footer.summary_start
    for group in (record for record in streamed if isinstance(record, records.SummaryOffset)):
        assert (group.group_start, data[end]) == (end, group.group_opcode)
        end += group.group_length
    assert end == footer.summary_offset_start
    (stored,), (index,) = reader.iter_metadata(), summary.metadata_indexes
    assert json.loads(stored.metadata["summary"]) == diamond.summary
    assert record_at(data, index.offset, 12)[1] == index.length


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the cost of such states overflows
def test_mcap_reads_back_to_the_same_bits_for_any_number(scalars, hard_numbers, tmp_path):
    run = scalars("a", np.append(hard_numbers, [np.inf, np.nan, -np.inf])[:, None])
    messages = [message for _, message in read_mcap(run.export(tmp_path / "run.mcap"))["/agents/a"][2]]
    assert np.array([message["x"] for message in messages[:-3]]).tobytes() == hard_numbers.tobytes()
    assert [list(message) for message in messages[-3:]] == [["u", "y"]] * 3


@pytest.mark.parametrize(("share", "ticks"), [(0.7, 1024), (0, 0)])
def test_a_short_record_gives_what_it_has(cut, tmp_path, share, ticks):
    topics = read_mcap(cut(share).export(tmp_path / "run.mcap"))
    assert (len(topics["/scene"][2]), len(topics.get("/cost", [[]])[-1])) == (1, ticks)


@pytest.mark.parametrize("name", ["route", "leader", "horizon"])
def test_mcap_of_a_mission_has_its_signals_and_its_own_cost(missions, name, tmp_path):
    run = missions[name]
    topics = read_mcap(run.export(tmp_path / "run.mcap"))
    for agent in run.problem.names:
        messages = [message for _, message in topics[f"/agents/{agent}"][2]]
        assert "".join(messages[0]) == ("xuyr" if name == "route" else "xuy")
        for key in messages[0]:
            np.testing.assert_array_equal([message[key] for message in messages], getattr(run, key)[agent])
    mean = np.mean([message["cost"] for _, message in topics["/cost"][2]])
    assert mean == pytest.approx(run.summary["cost"]["measured"], rel=1e-12)
