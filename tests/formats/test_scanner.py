import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kinetrace.compute.formats.text import compiled, scanner
from kinetrace.compute.formats.text.scanner import (
    ScanError,
    as_buffer,
    scan_numbers,
    scan_segments,
    scan_table,
)
from kinetrace.compute.formats.text.words import word_code

NAN, INF = np.nan, np.inf


@given(
    st.lists(st.floats(-1e30, 1e30).filter(lambda x: not 0 < abs(x) < 1e-200), min_size=1, max_size=30),
    st.sampled_from(["%g", "%.8f", "%.16e", "%.18E", "%+.3f", "%r"]),
)
def test_the_kernel_agrees_with_python(values, form):
    words = [form % value for value in values]
    found = np.empty(len(words))
    assert compiled.scan_stream(as_buffer(" ".join(words).encode()), found) == len(words)
    np.testing.assert_allclose(found, [float(word) for word in words], rtol=2e-15)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("1.5D+02 -2.5d-1 1E2", [150, -0.25, 100]),
        ("-0.63265286-0.11227753-0.5", [-0.63265286, -0.11227753, -0.5]),
        ("1.0E-03-2.0E-03 3", [1e-3, -2e-3, 3]),
        ("1.0-100 2 2.5+101", [1e-100, 2, 2.5e101]),
        ("\t.5\t+5.\t-0 \r", [0.5, 5, 0]),
        ("nan -NaN Infinity", [NAN, NAN, INF]),
        ("-inf -nan(ind) ********", [-INF, NAN, NAN]),
        ("1\u00a0\u22122 3", [1, -2, 3]),
        ("1e400 1e-400 0.12345678901234567890123", [INF, 0, 0.12345678901234568]),
    ],
)
def test_numbers_as_programs_print_them(both_scanners, line, expected):
    np.testing.assert_allclose(scan_table(f"0 0 0\n{line}\n".encode(), 3)[1], expected, rtol=1e-14)
    np.testing.assert_allclose(scan_numbers(line.encode()), expected, rtol=1e-14)


@pytest.mark.parametrize(
    "line", ["1 2", "1 2 3 4", "", "1 2 x", "1,5 2 3", "1.2.3 4 5", "1e 2 3", "1 - 3", "1 2.0-100", "1 2 3\0"]
)
def test_anything_else_is_refused_at_its_line(both_scanners, line):
    with pytest.raises(ScanError) as caught:
        scan_table(f"0 0 0\n{line}\n1 1 1\n".encode(), 3)
    assert caught.value.offset == 6


def test_words_skipped_columns_and_extra_ones(both_scanners):
    text = 'title\nLi_sv skip 1.5 more words\n"two words" é 2.5-100\n'.encode()
    table = scan_segments(as_buffer(text), np.array([[0, len(text)]]), 1, 2, 3, [2], [0], ragged=True)
    assert table[0].tolist() == [[1.5, word_code(b"Li_sv")], [2.5e-100, word_code(b"two words")]]


def test_one_large_table_is_shared_among_threads(both_scanners, monkeypatch):
    monkeypatch.setattr(scanner, "SPLIT_BYTES", 100)
    values = np.arange(3000.0).reshape(-1, 3) / 8
    text = "".join(f"{a} {b} {c}\n" for a, b, c in values).encode()
    np.testing.assert_array_equal(scan_table(text, 3), values)
    np.testing.assert_array_equal(scan_numbers(text), values.ravel())
    with pytest.raises(ScanError) as caught:
        scan_table(text.replace(b"300.0 ", b"oops! "), 3)
    assert caught.value.offset == text.index(b"300.0 ")
