"""Every text format, as editors, compressors and crashes leave it."""

import bz2
import gzip
import lzma
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from formats.examples import FRAMES, POSITIONS, TEXTS, assert_is_the_run, everything, opened, saved

from kinetrace.compute import InputError
from kinetrace.compute.formats import open_source

VARIANTS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "code page": lambda text: text.replace("quartz", "Å à 300°").encode("cp1252"),
    "tabs": lambda text: re.sub(r"(\.\d{5,}) ", "\\1\t", text).encode(),
    "trailing spaces": lambda text: text.replace("\n", "  \n").encode(),
    "trailing blank lines": lambda text: (text + "\n \n\n\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "zero padding": lambda text: text.encode() + bytes(4096),
    "fortran": lambda text: re.sub(r"(\.\d{5,})", r"\1D+00", text).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "joined gzip": lambda text: gzip.compress(text[:99].encode()) + gzip.compress(text[99:].encode()),
    "bzip2": lambda text: bz2.compress(text[:99].encode()) + bz2.compress(text[99:].encode()),
    "xz of utf-16": lambda text: lzma.compress(text.encode("utf-16")),
}
each_format = pytest.mark.parametrize("name", TEXTS)


@each_format
@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_read_as_the_clean_file_does(tmp_path, name, variant):
    source = opened(tmp_path, "no hint in the name", VARIANTS[variant]("".join(TEXTS[name]())))
    assert_is_the_run(source)
    assert not source.warnings


@each_format
def test_odd_names_in_a_read_only_folder(tmp_path, name, both_scanners):
    folder = tmp_path / "résultats [1] à 300 K"
    folder.mkdir()
    path = saved(folder, name.upper() + ".GZ", gzip.compress("".join(TEXTS[name]()).encode()))
    folder.chmod(0o555)
    assert_is_the_run(open_source([path]))
    assert list(folder.iterdir()) == [path]
    folder.chmod(0o755)


@each_format
def test_a_cut_anywhere_leaves_the_whole_frames_and_a_warning(tmp_path, name):
    *whole, last = TEXTS[name]()
    end = len(last.rstrip())
    for length in [*range(2, end - 12, 7), *range(end - 12, end)]:
        source = opened(tmp_path, name, [*whole, last[:length]])
        assert_is_the_run(source, FRAMES - 1)
        assert "cut off" in " ".join(source.warnings), last[:length]


@each_format
def test_a_restart_after_a_cut(tmp_path, name):
    frames = TEXTS[name]()
    half = "".join(frames[7].splitlines(keepends=True)[:-3])
    source = opened(tmp_path, name, [*frames[:7], half, *frames[7:]])
    assert_is_the_run(source)
    assert "restarted" in source.warnings[0]


@each_format
def test_a_cut_in_the_only_frame_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"the only frame declares 5 atoms and holds [34]"):
        opened(tmp_path, name, [*TEXTS[name]()[0].splitlines(keepends=True)[:-2], "\n\n\n"])


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress])
def test_a_cut_archive(tmp_path, pack):
    source = opened(tmp_path, "a", pack("".join(TEXTS["run.xyz"]()).encode())[:-150])
    assert 0 < source.frame_count < FRAMES
    assert_is_the_run(source, source.frame_count)
    assert "ends early" in " ".join(source.warnings)


@each_format
@pytest.mark.parametrize("word", ["nan", "-inf", "1e60", "********"])
def test_a_frame_that_blew_up_is_named(tmp_path, name, word, both_scanners):
    frames = TEXTS[name]()
    lines = frames[7].splitlines()
    atom = -2 if name == "run.gro" else -1
    lines[atom] = lines[atom].rpartition(" ")[0] + " " + word
    frames[7] = "\n".join(lines) + "\n"
    source = opened(tmp_path, name, frames)
    assert np.isnan(everything(source).positions).sum(axis=(1, 2)).tolist() == [0] * 7 + [3] + [0] * 4
    assert len(source.warnings) == 1 and "frame 7 has NaN" in source.warnings[0]


@each_format
def test_a_bad_number_is_refused_with_its_line(tmp_path, name, both_scanners):
    lines = "".join(TEXTS[name]()).splitlines()
    number = len(lines) - 1 - (name == "run.gro")
    lines[number] = lines[number].rpartition(" ")[0] + " 1,234567"
    first = number + 1 - (name == "HISTORY")
    with pytest.raises(InputError, match=rf"line {first} \(frame 11\): '1,234567' is not a number"):
        everything(opened(tmp_path, name, "\n".join(lines) + "\n"))


@each_format
def test_threads_share_a_source_that_is_still_indexing(tmp_path, name):
    source = opened(tmp_path, name, bz2.compress("".join(TEXTS[name]()).encode() * 40))
    spans = [range(start, 40 * FRAMES, step) for start, step in ((0, 1), (5, 7), (470, 1), (3, 200))] * 2
    with ThreadPoolExecutor(4) as pool:
        for span, block in zip(spans, pool.map(source.read, spans), strict=True):
            np.testing.assert_allclose(block.positions, POSITIONS[np.array(span) % FRAMES], atol=1e-4)
