"""Tables as headset programs save them, clocks that jitter, and other devices' formats."""

import shlex
import struct
from inspect import signature

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ajdc_sklearn import make_mixture
from ajdc_sklearn._files.reading import read_recording
from ajdc_sklearn._files.recording import ReadOptions
from ajdc_sklearn._files.timing import fit_line
from ajdc_sklearn._files.writing import write_recording

N = 2560
EEG = (10 * make_mixture(8, duration=20, random_state=0).X).round(3)
NAMES = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2"]
ROWS, RNG = np.arange(N), np.random.default_rng(0)
pytestmark = pytest.mark.filterwarnings("ignore:This filename")


@pytest.fixture
def read(tmp_path):
    def read(columns, title="", header=True, name="a.csv", sep=",", **options):
        text = pd.DataFrame(columns).to_csv(index=False, header=header, sep=sep)
        (tmp_path / name).write_text(title + text)
        return read_recording(tmp_path / name, ReadOptions(**options))

    return read


def channels(prefix="", level=0):
    return {prefix + name: row + level for name, row in zip(NAMES, EEG.T, strict=True)}


def sparse(values, step):
    return pd.Series(values).where(ROWS % step == 0)


def at(events):
    return pd.Series(events, index=ROWS, dtype=object)


def assert_read(recording, sfreq, events=(), level=0):
    raw = recording.raw
    assert raw.info["sfreq"] == sfreq
    assert_allclose(1e6 * raw.get_data("eeg").T - level, EEG, atol=1e-6)
    found = zip(np.rint(raw.annotations.onset * sfreq), raw.annotations.description, strict=True)
    assert sorted(found) == sorted(events)


def test_emotiv(read):
    title = (
        "title:a, start timestamp:1.6e9, sampling rate:eeg_128;mot_32, samples:2560, channels:9\n"
    )
    columns = {"Timestamp": 1.6e9 + ROWS / 128, "EEG.Counter": ROWS % 128, "EEG.Interpolated": 0}
    columns |= channels("EEG.", 4200) | {"EEG.RawCq": RNG.integers(900, size=N), "EEG.Battery": 4}
    columns |= {
        "MarkerIndex": at({300: 1}),
        "MarkerType": at({300: 1}),
        "MarkerValueInt": at({300: 22}),
    }
    columns |= {
        "CQ.AF3": 4,
        "MOT.Q0": sparse(RNG.random(N), 4),
        "POW.AF3.Theta": sparse(RNG.random(N), 16),
    }
    assert_read(read(columns, title), 128, [(300, "22")], 4200)


def test_a_title_may_hold_the_names_and_the_rate(read):
    title = f"title:a, sampling:128, subject:b, labels:COUNTER {' '.join(NAMES)} GYROX, chan:10\n"
    recording = read({"n": ROWS % 129} | channels() | {"g": RNG.normal(size=N)}, title, False)
    assert_read(recording, 128)
    assert recording.raw.ch_names[1:9] == NAMES


def test_openvibe(read):
    columns = {"Time:512Hz": ROWS / 512, "Epoch": ROWS // 32} | channels()
    columns |= {"Event Id": at({64: "769:33282"}), "Event Date": at({64: "0.125:0.125"})}
    recording = read(columns | {"Event Duration": at({64: "0:0"})})
    assert_read(recording, 512, [(64, "769"), (64, "33282")])
    old = {"Time (s)": (ROWS / 512).round(2)} | channels() | {"Sampling Rate": at({0: 512})}
    assert_read(read(old, sep=";"), 512)


@pytest.mark.parametrize("header", [True, False])
def test_unicorn(read, header):
    columns = {f"EEG {n + 1}": row for n, row in enumerate(EEG.T)}
    columns |= {f"Accelerometer {axis}": 0.002 * RNG.normal(size=N) for axis in "XYZ"}
    columns |= {f"Gyroscope {axis}": 0.3 * RNG.normal(size=N) for axis in "XYZ"}
    columns |= {"Battery Level": 93.3, "Counter": ROWS + 1, "Validation Indicator": 1}
    assert_read(read(columns, header=header, sfreq=250), 250)


def test_mind_monitors_event_rows_are_events_and_stay_in_the_table(read, tmp_path):
    powers = {f"Alpha_{name}": np.repeat(RNG.random(N // 32), 32) for name in NAMES}
    table = pd.DataFrame({"TimeStamp": 1.7e9 + ROWS / 256} | powers | channels("RAW_", 800))
    events = pd.DataFrame({"TimeStamp": table.TimeStamp[[499, 900]], "Elements": "/muse/blink"})
    table = pd.concat([table, events]).sort_index(kind="stable").reset_index(drop=True)
    recording = read(table)
    assert_read(recording, 256, [(500, "/muse/blink"), (901, "/muse/blink")], 800)
    write_recording(recording, tmp_path / "out.csv")
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "out.csv"), pd.read_csv(tmp_path / "a.csv")
    )


def test_a_stated_rate_and_a_counter_beat_the_timestamps(read, tmp_path):
    sent = np.delete(np.arange(N + 3), [700, 701, 702])
    stamps = 1.6e12 + 4.03 * (sent // 25 * 25) + RNG.integers(30, size=N // 25 + 2)[sent // 25]
    columns = {"Sample Index": sent % 256} | channels() | {"Timestamp": stamps.round()}
    with pytest.warns(UserWarning, match="1 place"):
        recording = read(columns, "%Sample Rate = 250 Hz\n%Note, =cmd\n", name="a.txt")
    assert_read(recording, 250, [(700, "BAD_gap")])
    write_recording(recording, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().startswith("%Sample Rate = 250 Hz\n%Note, '=cmd\n")


@pytest.mark.parametrize("loss", [0, 0.03])
@pytest.mark.parametrize("kind", ["exact", "rounded", "jittered", "bursts", "late", "beat"])
def test_the_rate_and_the_lost_packets_are_found_under_any_jitter(kind, loss):
    rng, rows = np.random.default_rng(1), np.arange(12 * 1500)
    packet = rows // 12
    stamps = {
        "exact": rows / 256,
        "rounded": (rows / 256).round(3),
        "jittered": rows / 256 + 0.002 * rng.random(len(rows)),
        "bursts": packet * 12 / 256 + rows % 12 * 1e-5,
        "late": packet * 12 / 256 + 0.004 * rng.exponential(size=1500)[packet],
        "beat": np.ceil(packet * 12 / 256 / 0.015) * 0.015 + rows % 12 / 256,
    }[kind]
    kept = (rng.random(1500) >= loss)[packet]
    step, _, gaps = fit_line(stamps[kept], None)
    assert 1 / step == pytest.approx(256, rel=2e-3)
    lost = np.flatnonzero(np.diff(rows[kept]) > 1) + 1
    assert len(gaps) == len(lost)
    assert np.abs(gaps - lost).max(initial=0) <= 12


def test_an_error_lists_every_column_and_its_advice_works(read):
    columns = channels() | {name: pd.Series(EEG[:, 0]).where(ROWS != 9) for name in ("Cz", "P z 1")}
    with pytest.raises(ValueError, match=r"'Cz'.*'P z 1'.*--not-eeg") as error:
        read(columns, sfreq=128)
    advised = shlex.split(str(error.value).partition("--not-eeg")[2])
    assert_read(read(columns, sfreq=128, not_eeg=tuple(advised)), 128)


def test_an_implausible_scale_draws_a_warning_whose_advice_works(read):
    volts = {name: 1e-6 * row for name, row in channels().items()}
    with pytest.warns(UserWarning, match="implausible scale.*--unit"):
        read(volts, sfreq=128)
    assert_read(read(volts, sfreq=128, unit="V"), 128)


@pytest.mark.parametrize("stated", [N, 0, 77])
@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
def test_neuroscan_in_either_width_whatever_its_header_says(tmp_path, dtype, stated):
    digits = np.rint(EEG * (10 if dtype == "<i2" else 3000)).astype(dtype)
    header = bytearray(900 + 75 * 8)
    for layout, offset, value in ("H", 370, 8), ("H", 376, 128), ("i", 864, stated):
        struct.pack_into(f"<{layout}", header, offset, value)
    struct.pack_into("<i", header, 886, len(header) + digits.nbytes)
    for row, name in enumerate(NAMES):
        struct.pack_into("10s", header, 900 + 75 * row, name.encode())
        struct.pack_into("<2f", header, 919 + 75 * row, np.cos(row), np.sin(row) + row / 9)
        struct.pack_into("<f8xf", header, 959 + 75 * row, 204.8, 0.01)
    (tmp_path / "a.cnt").write_bytes(header + digits.tobytes() + struct.pack("<Bii", 2, 0, 0))
    if stated == 77 and "recompute_n_samples" not in signature(mne.io.read_raw_cnt).parameters:
        with pytest.raises(ValueError, match="newer MNE"):
            read_recording(tmp_path / "a.cnt", ReadOptions())
        return
    with mne.use_log_level("error"):
        raw = read_recording(tmp_path / "a.cnt", ReadOptions()).raw
    assert_allclose(raw.get_data().T, digits * 1e-8, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:The stream")
def test_xdf_markers_lie_at_the_samples_of_their_times(recordings):
    import pyxdf

    path = recordings.DATA / "devices/clock_resets.xdf"
    markers, eeg = pyxdf.load_xdf(path)[0]
    raw = read_recording(path, ReadOptions()).raw
    assert_allclose(1e6 * raw.get_data().T, eeg["time_series"], rtol=1e-6)
    notes = raw.annotations[raw.annotations.description != "BAD_gap"]
    assert list(notes.description) == [text for (text,) in markers["time_series"]]
    nearest = np.abs(eeg["time_stamps"] - markers["time_stamps"][:, None]).argmin(axis=1)
    assert_allclose(notes.onset * 100, nearest, atol=0.501)


@pytest.mark.parametrize("name", ["openbci-old.txt", "openbci-v6.txt"])
def test_openbci(recordings, name):
    path = recordings.DATA / "devices" / name
    raw = read_recording(path, ReadOptions()).raw
    expected = np.loadtxt(path, delimiter=",", comments=["%", "Sample"], usecols=range(1, 9))
    assert_allclose(1e6 * raw.get_data("eeg").T, expected)
    assert (raw.info["sfreq"], len(raw.annotations)) == (250, 0)


def test_every_muse_file_has_its_rate_and_no_gap(recordings):
    for path in (recordings.DATA / "muse-ssvep").glob("*.csv"):
        raw = read_recording(path, ReadOptions()).raw
        assert raw.info["sfreq"] == 256
        assert_array_equal(np.unique(raw.annotations.description), ["1", "2"])
