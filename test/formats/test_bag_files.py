"""ROS 2 bags, written with the definitions in msg/."""

import re
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest
from bag_messages import build

from layerpoly_ros.errors import InputError
from layerpoly_ros.formats import read_updates
from layerpoly_ros.formats.logs import bag_files
from layerpoly_ros.formats.logs.bags import DEFINITIONS, UPDATE, read_all, topics
from layerpoly_ros.settings import Settings

rosbag2 = pytest.importorskip("rosbags.rosbag2")
typesys = pytest.importorskip("rosbags.typesys")

MESSAGES = Path(__file__).parents[2] / "msg"
UPDATES = [
    {
        "source": "camera",
        "seq": 2**63,
        "individuals": [{"id": "椅子", "type": "thing", "position": [0.0, 1.0, 2.0]}],
        "variables": [{"name": "v", "states": ["a", "b"], "parents": ["p"], "table": [1.0, 0.0]}],
        "relations": [{"type": "in", "args": ["椅子", "room"]}],
        "observations": [{"id": "o", "variable": "v", "likelihood": [0.0], "states": ["a"]}],
    },
    {"retract": ["o"], "remove": ["v"], "merge": [{"keep": "a", "drop": "b"}], "forget": ["a"]},
]
EXPECTED = [
    (number, {**update, "header": {"frame_id": "map"}, "stamp": 99.5 + number})
    for number, update in enumerate(UPDATES, 1)
]


def shipped(name):
    text = (MESSAGES / f"{name}.msg").read_text(encoding="utf-8")
    return typesys.get_types_from_msg(text, f"layerpoly_ros/msg/{name}")


def record(
    path,
    storage="MCAP",
    topics=("/layerpoly/updates",),
    updates=UPDATES,
    step=1,
    pack="",
    spoil=lambda number, data: data,
):
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    for name in DEFINITIONS:
        store.register(shipped(name))
    header = {"header": {"stamp": {"sec": 7}, "frame_id": "map"}}
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    if pack:
        writer.set_compression(rosbag2.CompressionMode[pack], rosbag2.CompressionFormat.ZSTD)
    with writer as bag:
        chatter = bag.add_connection("/chatter", "std_msgs/msg/String", typestore=store)
        bag.write(chatter, 10**9, b"\0\1\0\0\1\0\0\0\0")
        for topic in topics:
            connection = bag.add_connection(topic, UPDATE, typestore=store)
            for index, update in enumerate(updates):
                data = store.serialize_cdr(build(store, UPDATE, update | header), UPDATE)
                bag.write(
                    connection, int((100.5 + index * step) * 1e9), spoil(index + 1, bytes(data))
                )
    return path


@pytest.mark.parametrize("name", DEFINITIONS)
def test_the_fallback_definitions_are_those_of_the_package(name):
    text = DEFINITIONS[name].replace(";", "\n")
    assert typesys.get_types_from_msg(text, f"layerpoly_ros/msg/{name}") == shipped(name)


@pytest.mark.parametrize(("storage", "suffix"), [("MCAP", ".mcap"), ("SQLITE3", ".db3")])
def test_a_bag_reads_as_a_log_stamped_at_receipt(tmp_path, storage, suffix):
    bag = record(tmp_path / "bag", storage)
    (file,) = bag.glob(f"*{suffix}")
    for path in (bag, bag / "metadata.yaml", file):
        assert list(read_updates(path)) == EXPECTED
    assert list(read_updates(file.rename(tmp_path / f"RUN{suffix.upper()}"))) == EXPECTED


def without_definitions(folder, digest):
    (file,) = record(folder / "bag", "SQLITE3").glob("*.db3")
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("DELETE FROM message_definitions")
        database.execute("UPDATE topics SET type_description_hash = ?", (digest,))
    return file


def test_a_bag_without_definitions(tmp_path):
    assert list(read_updates(without_definitions(tmp_path, ""))) == EXPECTED


def test_another_version_of_the_message_is_not_guessed_at(tmp_path):
    with pytest.raises(InputError, match="another version"):
        list(read_updates(without_definitions(tmp_path, "RIHS01_" + "0" * 64)))


def test_several_types_are_read_in_the_bags_order(tmp_path):
    bag, text = record(tmp_path / "bag"), "std_msgs/msg/String"
    assert topics(bag, Settings()) == {"/chatter": text, "/layerpoly/updates": UPDATE}
    found = list(read_all(bag, Settings(), [UPDATE, text], {}))
    assert [kind for _, kind, _, _ in found] == [text, UPDATE, UPDATE]
    assert found[1][2].source == "camera"
    assert list(read_all(bag, Settings(), ["std_msgs/msg/Bool"], {})) == []


def test_two_topics_need_a_choice(tmp_path):
    bag = record(tmp_path / "bag", topics=("/a/updates", "/b/updates"))
    with pytest.raises(InputError, match="recorded on '/a/updates', '/b/updates'; choose one"):
        list(read_updates(bag))
    with pytest.raises(InputError, match="unknown topic '/b/update'; did you mean '/b/updates'"):
        list(read_updates(f"{bag}:/b/update"))
    assert list(read_updates(f"{bag}:/b/updates")) == EXPECTED


def test_a_bag_that_cannot_be_used_is_named(tmp_path):
    with pytest.raises(InputError, match=r"no topic has the type .* '/chatter'"):
        list(read_updates(record(tmp_path / "empty", topics=())))
    with pytest.raises(InputError, match=r"no metadata\.yaml"):
        list(read_updates(tmp_path))
    for storage, suffix in (("MCAP", "mcap"), ("SQLITE3", "db3")):
        (file,) = record(tmp_path / suffix, storage).glob(f"*.{suffix}")
        file.write_bytes(file.read_bytes()[1:])
        with pytest.raises(InputError, match="cannot read the bag"):
            list(read_updates(file.parent))
        file.unlink()
        with pytest.raises(InputError, match="which the folder lacks"):
            list(read_updates(file.parent))


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("pack", ["", "FILE", "MESSAGE"])
def test_a_bag_is_read_whatever_its_metadata_says(tmp_path, storage, pack):
    bag = record(tmp_path / "bag", storage, pack=pack).rename(tmp_path / "run #1")
    metadata = bag / "metadata.yaml"
    (file,) = set(bag.iterdir()) - {metadata}
    assert file.name.endswith(".zstd") == (pack == "FILE")
    assert list(read_updates(file)) == EXPECTED
    blank = re.sub("storage_identifier: .*", 'storage_identifier: ""', metadata.read_text())
    for text in (blank, ""):
        metadata.write_text(text)
        assert list(read_updates(bag)) == EXPECTED


def test_the_parts_of_a_bag_without_metadata_are_read_in_order(tmp_path):
    for number, update in zip((9, 10), UPDATES, strict=True):
        (file,) = record(tmp_path / str(number), updates=[update]).glob("*.mcap")
        file.rename(tmp_path / f"run_{number}.mcap")
    (tmp_path / "run_11.mcap").touch()
    assert [(n, "seq" in update) for n, update in read_updates(tmp_path)] == [(1, True), (2, False)]
    (tmp_path / "other_0.mcap").touch()
    with pytest.raises(InputError, match="several bags; name one"):
        list(read_updates(tmp_path))


NUMBERED = [{"source": f"<{seq}>", "seq": seq, "forget": [f"end {seq}."]} for seq in range(1, 40)]


@pytest.mark.parametrize("zeros", [0, 5000])
def test_a_cut_off_mcap_gives_each_whole_message(tmp_path, caplog, zeros):
    (file,) = record(tmp_path / "bag", updates=NUMBERED).glob("*.mcap")
    whole, everything = file.read_bytes(), list(read_updates(file))
    assert not caplog.text
    (tmp_path / "bag" / "metadata.yaml").unlink()
    start = whole.index(b"<1>") // 512 * 512 + 512
    for cut in range(start, len(whole), 512 if zeros else 499):
        file.write_bytes(whole[:cut] + bytes(zeros))
        count = len(re.findall(rb"end \d+\.\0", whole[:cut]))
        assert list(read_updates(file.parent)) == everything[:count]
        assert "cut off" in caplog.messages.pop()


def test_zeros_from_any_byte_on_give_only_messages_as_they_were_sent(tmp_path):
    updates = [
        {"observations": [{"variable": f"<{n}>", "likelihood": [0.3, 0.7]}]} for n in range(4)
    ]
    (file,) = record(tmp_path / "bag", updates=updates).glob("*.mcap")
    whole, everything = file.read_bytes(), list(read_updates(file))
    third, fourth = whole.index(b"<2>"), whole.index(b"<3>")
    for cut in [*range(third, fourth, 5), len(whole)]:
        file.write_bytes(whole[:cut].ljust(len(whole) + 600, b"\0"))
        found = list(read_updates(file))
        assert found == everything[: len(found)]
        assert len(found) >= (4 if cut > fourth else 3 if cut > fourth - 50 else 2)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_surplus_bytes_after_a_message_are_passed_over(tmp_path, caplog, storage):
    bag = record(tmp_path / "bag", storage, spoil=lambda n, data: data + b"\x7f\xa3\0\1" * n**4)
    assert list(read_updates(bag)) == EXPECTED
    assert not caplog.text


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_bad_messages_are_skipped_and_the_rest_keep_their_numbers(tmp_path, caplog, storage):
    faults = {
        2: lambda data: data[:20],
        3: lambda data: data[:-3],
        5: lambda data: b"",
        7: lambda data: data.replace(b"end", b"\xff\xfe\xfd"),
        8: lambda data: b"\x28\xb5\x2f\xfd" + data,
        9: lambda data: data[:4] + b"\xff" * 60,
    }
    bag = record(
        tmp_path / "bag",
        storage,
        updates=NUMBERED,
        spoil=lambda n, data: faults.get(n, bytes)(data),
    )
    found = [(number, update["seq"]) for number, update in read_updates(bag)]
    assert found == [(number, number) for number in range(1, 40) if number not in faults]
    assert f"{bag}:2: skipped: cannot read this message on /layerpoly/updates" in caplog.messages[0]
    assert caplog.messages[5:] == [f"{bag}: skipped 6 of 39 messages"]
    with pytest.raises(InputError, match="none of its messages can be read"):
        list(read_updates(record(tmp_path / "other", storage, spoil=lambda _, data: data[:9])))


@pytest.mark.parametrize("zeros", [0, 500_000])
@pytest.mark.parametrize("pack", ["FILE", "STORAGE"])
def test_a_cut_off_mcap_that_is_packed(tmp_path, caplog, pack, zeros):
    updates = [{"seq": seq, "forget": [f"{7**seq:x}" * 40]} for seq in range(1, 400)]
    (file,) = record(tmp_path / "bag", updates=updates, pack=pack).glob("*.mcap*")
    everything = list(read_updates(file))
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2] + bytes(zeros))
    found = list(read_updates(file))
    assert 0 < len(found) < len(everything)
    assert found == everything[: len(found)]
    assert "cut off" in caplog.text


def test_a_killed_recorders_sqlite_log_is_read(tmp_path):
    (file,) = record(tmp_path / "bag", "SQLITE3").glob("*.db3")
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.executescript(
            "CREATE TEMP TABLE late AS SELECT * FROM messages; DELETE FROM messages;"
            "PRAGMA journal_mode = WAL; INSERT INTO messages SELECT * FROM late"
        )
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    assert list(read_updates(killed)) == EXPECTED


def test_without_the_library_the_message_says_what_to_install(tmp_path, monkeypatch):
    bag = record(tmp_path / "bag")
    monkeypatch.setitem(sys.modules, "rosbags.rosbag2", None)
    with pytest.raises(InputError, match="pip install rosbags"):
        list(read_updates(bag))


@pytest.mark.parametrize(
    "name",
    [
        "visit_{n}.mcap",
        "0_visit_2026_12_25-10_00_00_{n}.mcap",
        "{n}_my_visit_2026_10_25-02_{minute}_00.mcap",  # Lyrical's, as the clocks go back.
    ],
)
def test_split_files_with_no_metadata_are_read_by_their_numbers(tmp_path, name):
    (folder := tmp_path / "split").mkdir()
    for n in (2, 9, 10):
        (file,) = record(tmp_path / str(n), updates=[{"seq": n}]).glob("*.mcap")
        file = file.rename(folder / name.format(n=n, minute=50 - n))
    assert [update["seq"] for _, update in read_updates(folder)] == [2, 9, 10]
    shutil.copy(file, folder / "10_my_visit_2026_12_26-10_00_00.mcap")
    with pytest.raises(InputError, match="files of several bags"):
        list(read_updates(folder))


def test_a_rosbags_that_is_too_old_is_named(tmp_path, monkeypatch):
    bag, setup = record(tmp_path / "bag"), (MESSAGES.parent / "setup.cfg").read_text()
    (oldest,) = set(re.findall(r"rosbags(?:>=)?(.*)", setup))
    monkeypatch.setattr(bag_files, "version", lambda _: oldest)
    assert list(read_updates(bag)) == EXPECTED
    monkeypatch.setattr(bag_files, "version", lambda _: "0.11.6")
    with pytest.raises(InputError, match=r"0\.11\.6 is too old; run `pip install --upgrade"):
        list(read_updates(bag))
