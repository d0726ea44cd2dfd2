"""A table is read with its values or refused with a ValueError, whatever it holds."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ajdc_sklearn._files.recording import ReadOptions
from ajdc_sklearn._files.table_reading import read_table

from ..simulated_files import as_text

seeded = settings(max_examples=80, derandomize=True, database=None, deadline=None)
pytestmark = pytest.mark.filterwarnings("ignore", "error::RuntimeWarning:ajdc_sklearn")

HEADERS = ["time", "t (ms)", "Cz", "O1 [mV]", "Marker", "annotation", "annotation_duration", "ECG"]
ODD_CELLS = [
    *("", " ", '"', '""', "\0", "\n", "\r", ",", ";", "\t", "x", "a | b", "1 | 2", "-", "µV"),
    *("nan", "inf", "-inf", "1e308", "-1e308", "1e-320", "1e999", "0", "-1", "1_0", "9" * 30),
    *("1,5", "1.000,5", "1 000", "1.2.3", "\N{MINUS SIGN}1", "\N{ARABIC-INDIC DIGIT THREE}"),
    *("12:00:01", "1:02", "2020-01-01T00:00:00", "0001-01-01", "9999-12-31", "1e9", "1e18"),
]
CLOCKS = [
    lambda row: str(row / 128),
    lambda row: str(1.7e12 + 4 * row),
    lambda row: f"2020-01-01T00:00:00.{4 * row:03}",
    lambda row: f"23:59:59.{4 * row:03}",
    lambda row: f"1700-01-01T00:00:00.{4 * row:03}000001",
    lambda row: f"0001-01-01T00:00:00.{4 * row:03}",
    lambda row: f"9999-12-31T23:59:59.{990 + row}",
    lambda row: f"{row}e-320",
    lambda row: f"{row}e306",
]
options = st.builds(
    ReadOptions,
    sfreq=st.sampled_from([None, 128.0, 250.0]),
    channels=st.sampled_from([(), (), (), ("C3",), ("time",)]),
    time_column=st.sampled_from([None, None, None, "C3"]),
    decimal=st.sampled_from([None, None, ".", ","]),
    encoding=st.sampled_from([None, None, None, "cp1252", "utf-16"]),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "table.csv"


def read_or_refuse(path, content, options):
    path.write_bytes(content)
    try:
        raw = read_table(path, options).raw
    except ValueError:
        return False
    assert np.isfinite(raw.get_data()).all()
    assert 0 < raw.info["sfreq"] < np.inf
    assert np.isfinite([raw.annotations.onset, raw.annotations.duration]).all()
    return True


@st.composite
def damaged_tables(draw, most_faults=4):
    """Without faults, the headers and the clock are ordinary ones too."""
    headers, clocks = (HEADERS[1:], CLOCKS) if most_faults else (HEADERS[2:4], CLOCKS[:4])
    others = st.lists(
        st.sampled_from(headers), min_size=int(not most_faults), max_size=4, unique=True
    )
    names = ["time", "C3", *draw(others)]
    clock, rows = draw(st.sampled_from(clocks)), [names]
    for row in range(draw(st.integers(1 if most_faults else 4, 8))):
        rows.append([clock(row), *(f"{np.sin(row * n + 1):.2f}" for n in range(1, len(names)))])
    cell = st.sampled_from(ODD_CELLS) | st.sampled_from(HEADERS) | st.text(max_size=3)
    for _ in range(draw(st.integers(0, most_faults))):
        draw(st.sampled_from(rows))[draw(st.integers(0, len(names) - 1))] = draw(cell)
    return as_text(rows, draw(st.sampled_from(",;\t"))).encode()


def test_damaged_cells(path):
    were_read = []

    @seeded
    @given(damaged_tables(), options)
    def attempt(content, options):
        were_read.append(read_or_refuse(path, content, options))

    attempt()
    assert 3 <= sum(were_read) < len(were_read)


def test_damaged_bytes(path):
    were_read = []

    @seeded
    @given(damaged_tables(0), st.integers(0, 200), st.integers(0, 200), st.binary(max_size=8))
    def attempt(content, start, length, patch):
        content = content[:start] + patch + content[start + length :]
        were_read.append(read_or_refuse(path, content, ReadOptions()))

    attempt()
    assert 3 <= sum(were_read) < len(were_read)


@seeded
@given(
    clock=st.sampled_from(CLOCKS[:4]),
    delimiter=st.sampled_from(",;\t"),
    notes=st.lists(st.sampled_from(ODD_CELLS[2:]), min_size=6, max_size=6),
)
def test_odd_text_in_an_annotation_costs_no_sample(path, clock, delimiter, notes):
    values = np.sin(np.arange(12).reshape(6, 2) ** 2).round(2)
    notes = ['"go ' + re.sub(r"[\0\n\r]", "", note).replace('"', '""') + '"' for note in notes]
    rows = [[clock(row), *map(str, values[row]), notes[row]] for row in range(6)]
    path.write_text(as_text([["time", "C3", "C4", "annotation"], *rows], delimiter), "utf-8")
    np.testing.assert_allclose(1e6 * read_table(path, ReadOptions()).raw.get_data().T, values)


@seeded
@given(damaged_tables(0))
def test_the_tables_are_sound_before_the_damage(path, content):
    path.write_bytes(content)
    header, *rows = (re.split("[,;\t]", line) for line in content.decode().splitlines())
    raw = read_table(path, ReadOptions(sfreq=None, channels=("C3",))).raw
    expected = [float(row[header.index("C3")]) for row in rows]
    np.testing.assert_allclose(1e6 * raw.get_data("C3")[0], expected)


@seeded
@given(
    values=st.lists(
        st.tuples(*[st.floats(-9e4, 9e4).map(lambda x: round(x, 4))] * 2), min_size=1, max_size=20
    ),
    style=st.sampled_from(["{:.4f}", "{:.9e}", "{:+.4f}", " {:.4f} ", '"{:.4f}"', '"{:,.4f}"']),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]),
    title=st.sampled_from(["", "Recording of é\n", "\n\n"]),
    sfreq=st.sampled_from([None, 128, 173.61, 1000]),
)
def test_a_valid_table_comes_back(path, values, style, marks, newline, encoding, title, sfreq):
    # Two rows that fall keep a column from passing for a counter or a code.
    values = np.array([(1.5, 2.25), (-3.5, -0.75), *values])
    delimiter, decimal = marks
    rows = [[style.format(value) for value in row] for row in values]
    if sfreq:
        rows = [[f"{index / sfreq:.9f}", *row] for index, row in enumerate(rows)]
    swap = str.maketrans(".,", ",." if decimal == "," else ".,")
    rows = [["time"] * bool(sfreq) + ["C3", "C4"], *([c.translate(swap) for c in r] for r in rows)]
    path.write_bytes((title + as_text(rows, delimiter)).replace("\n", newline).encode(encoding))
    raw = read_table(path, ReadOptions(sfreq=None if sfreq else 250)).raw
    assert raw.ch_names == ["C3", "C4"]
    assert raw.info["sfreq"] == pytest.approx(sfreq or 250, rel=1e-6)
    np.testing.assert_allclose(1e6 * raw.get_data().T, values, rtol=1e-9)


@pytest.mark.parametrize("duration", ["-0.5", "nan", "inf", "1e18", "1 | -1"])
def test_an_impossible_duration_is_refused(path, duration):
    rows = ["C3,C4,annotation,annotation_duration", "1.5,2,,", f"0.5,1,go,{duration}", "2.5,3,,"]
    path.write_text("\n".join(rows))
    with pytest.raises(ValueError, match="where seconds from 0"):
        read_table(path, ReadOptions(sfreq=128))


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["0", "1e306", "2e306"], "Line 3 has '1e306'"),
        (["-1e308", "0", "1"], "Line 2 has '-1e308'"),
        (["0", "1e-320", "2e-320"], "does not increase"),
        (["-1", "2020-01-01T00:00:00.004", "2020-01-01T00:00:00.008"], "Line 2 has '-1'"),
    ],
)
def test_an_impossible_clock_is_refused(path, stamps, message):
    rows = [[stamp, f"{(-1.5) ** row}", f"{(-0.5) ** row}"] for row, stamp in enumerate(stamps)]
    path.write_text(as_text([["time", "C3", "C4"], *rows]))
    with pytest.raises(ValueError, match=message):
        read_table(path, ReadOptions())


def test_a_jump_of_centuries_in_nanoseconds_is_a_gap(path):
    stamps = [f"{1700 + 320 * (row > 4)}-01-01T00:00:00.{4 * row:03}000001" for row in range(8)]
    rows = [[stamp, f"{(-1.5) ** row}", f"{(-0.5) ** row}"] for row, stamp in enumerate(stamps)]
    path.write_text(as_text([["time", "C3", "C4"], *rows]))
    raw = read_table(path, ReadOptions()).raw
    assert (raw.info["sfreq"], list(raw.annotations.description)) == (250, ["BAD_gap"])
