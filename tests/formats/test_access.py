"""Seeking, the cache folder and the limits."""

import bz2
import gzip
import lzma
import os
import tracemalloc

import numpy as np
import pytest
from formats.examples import (
    FRAMES,
    assert_is_the_run,
    dcd,
    dump,
    dump_frame,
    everything,
    opened,
    saved,
    vasp_header,
    xyz,
)

from kinetrace.compute import InputError
from kinetrace.compute.formats import cache, open_source
from kinetrace.compute.formats.access import open_bytes, packed
from kinetrace.compute.formats.access.base import PlainFile
from kinetrace.compute.formats.text.index import FrameIndex


@pytest.fixture
def bytes_read(monkeypatch):
    counts, read_into = [], PlainFile.read_into
    monkeypatch.setattr(PlainFile, "read_into", lambda *args: counts.append(read_into(*args)) or counts[-1])
    return counts


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_scrubbing_does_not_unpack_from_the_start(tmp_path, monkeypatch, bytes_read, pack):
    for name, value in (("PIECE_BYTES", 4096), ("_INPUT_BYTES", 512), ("_KEPT_PIECES", 2)):
        monkeypatch.setattr(packed, name, value)
    data = np.random.default_rng(0).integers(48, 58, 200_000, np.uint8).tobytes()
    file = open_bytes(saved(tmp_path, "a", pack(data)))
    assert file.size() == len(data)
    for offset in (190_000, 8190, 120_000, 199_990, 0):
        bytes_read.clear()
        assert file.read(offset, 100) == data[offset : offset + 100]
        assert sum(bytes_read) < 10_000


def test_damaged_gzip_is_refused(tmp_path):
    data = bytearray(gzip.compress("".join(xyz()).encode()))
    data[200] ^= 1
    with pytest.raises(InputError, match="gzip data is damaged"):
        everything(opened(tmp_path, "a.xyz.gz", bytes(data)))


def test_the_first_frame_does_not_wait_for_the_index(tmp_path, bytes_read):
    source = opened(tmp_path, "a.dump", dump() * 2000, types={"Si": "Ge"})
    assert source.frame(0).atoms.elements[0] == "Ge"
    assert sum(bytes_read) < os.path.getsize(tmp_path / "a.dump") / 10
    assert source.frame_count == 2000 * FRAMES


def test_an_index_is_kept_until_the_file_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MIN_FILE_BYTES", 0)
    monkeypatch.setenv("KINETRACE_HOME", str(tmp_path / "home"))
    path = saved(tmp_path, "a.dump", dump())
    assert open_source([path]).frame_count == FRAMES
    with monkeypatch.context() as patch:
        patch.delattr(FrameIndex, "_advance")
        assert_is_the_run(open_source([path]))
    (entry,) = (tmp_path / "home").rglob("*.npz")
    entry.write_bytes(entry.read_bytes()[:300])
    assert_is_the_run(open_source([path]))
    before = path.stat()
    saved(tmp_path, "a.dump", "".join(dump()[:9]).ljust(before.st_size, "\n"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert_is_the_run(open_source([path]), 9)
    assert sorted(child.name for child in tmp_path.iterdir()) == ["a.dump", "home"]


def test_no_cache_folder_is_no_obstacle(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MIN_FILE_BYTES", 0)
    monkeypatch.setenv("KINETRACE_HOME", str(saved(tmp_path, "a file", "") / "home"))
    assert_is_the_run(opened(tmp_path, "a.xz", lzma.compress("".join(xyz()).encode())))


def claiming(count):
    small = dcd(np.zeros((1, 3, 3)))
    return {
        "a.xyz": f"{count}\n\nH 0 0 0\n",
        "a.dump": dump_frame("x y z", ["0 0 0"]).replace("ATOMS\n1\n", f"ATOMS\n{count}\n"),
        "XDATCAR": vasp_header(species=f"H\n{count}") + "Direct\n0 0 0\n",
        "a.gro": f"title\n{count}\n    1SOL     OW    1   0.126   1.624   1.679\n1 1 1\n",
        "a.psf": f"PSF\n\n 1 !NTITLE\n REMARKS\n\n{count} !NATOM\n",
        "a.data": f"title\n\n{count} atoms\n0 1 xlo xhi\n",
        "a.dcd": small[:188] + min(count, 2**31 - 1).to_bytes(4, "little") + small[192:],
        "a.xtc": (1995).to_bytes(4) + min(count, 2**31 - 1).to_bytes(4) + bytes(100),
    }


@pytest.mark.parametrize("count", [400_000_000, 9_000_000_000, 10**40])
@pytest.mark.parametrize("name", claiming(1))
def test_huge_claims_are_refused_without_allocating(tmp_path, name, count):
    paths = [saved(tmp_path, name, claiming(count)[name])] + [saved(tmp_path, "b.xyz", xyz())] * (
        name == "a.psf"
    )
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"(claims|declares) [\d,]{11,} atoms"):
            open_source(paths)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "start"), [("a.xyz", ""), ("a.pdb", ""), ("b.xyz", "20\n\n" + "H 0 0 0\n" * 10)]
)
def test_an_endless_line_is_refused_early(tmp_path, bytes_read, name, start):
    path = saved(tmp_path, name, start + "1" * 70_000)
    os.truncate(path, 1 << 30)
    with pytest.raises(InputError, match="a line longer than 4 MB"):
        open_source([path])
    assert sum(bytes_read) < 20e6


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\n\n", "is empty"),
        (b"Dear all,\n", "not recognised"),
        (b"\x28\xb5\x2f\xfd", "zstd -d"),
        (bytes(range(256)), "binary"),
    ],
)
def test_what_is_no_trajectory(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        opened(tmp_path, "a.bin", content)


def test_missing_files_folders_and_unknown_formats(tmp_path):
    for path, cause in (
        (tmp_path / "gone", "no such file"),
        (tmp_path, "folder"),
        (tmp_path / "*.x", "no file matches"),
    ):
        with pytest.raises(InputError, match=cause):
            open_source([path])
    with pytest.raises(InputError, match="Did you mean xdatcar"):
        opened(tmp_path, "a", xyz(), format="xdatcr")


def test_names_carry_no_control_characters(tmp_path):
    source = opened(tmp_path, "a", dump_frame("type x y z \x1b[2Jc", ["\x1b]0;a\x07<b> 0 0 0 1"]))
    assert (source.atoms.types[0], source.properties) == ("?]0;a?<b>", ("?[2Jc",))
