import re
import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.tables import spool, times

VALUES = np.random.default_rng(0).normal(0, 4000, (60, 3)).round() / 4
HEADINGS = "time (s),Fz (µV),Cz (µV),Pz (µV)\n"


def rows(stamps=None, values=VALUES):
    stamps = [f"{row / 500:.3f}" for row in range(len(values))] if stamps is None else stamps
    cells = ([str(stamp), *map(str, row)] for stamp, row in zip(stamps, values, strict=True))
    return "".join(",".join(row) + "\n" for row in cells)


def bare(values=VALUES, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in values)


def with_line(text, number, line):
    lines = text.splitlines()
    lines[number - 1] = line
    return "\n".join(lines) + "\n"


def numbers(recording):
    counts = np.concatenate(list(recording.chunks(17)))
    return counts * recording.info.stored_scale + recording.info.stored_offset


def lengths(recording):
    return [segment.samples for segment in recording.segments]


CLEAN = HEADINGS + rows()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def opened(tmp_path):
    def opened(text, encoding="utf-8", **options):
        (tmp_path / "rec.csv").write_bytes(text.encode(encoding))
        return open_recording(tmp_path / "rec.csv", ReadOptions(**options))

    return opened


def assert_clean(recording):
    np.testing.assert_array_equal(numbers(recording), VALUES)
    info = recording.info
    assert (info.fs_hz, info.channel_names) == (500, ("Fz", "Cz", "Pz"))
    assert (info.gain_uv, lengths(recording)) == ((0.25,) * 3, [60])


SPELLINGS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", ", "),
    "decimal commas": GERMAN,
    "decimal commas between spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "thousands": re.sub(r"(\d)(\d{3},)", r"\1.\2", GERMAN),
    "typographic minus": CLEAN.replace("-", "−"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "blank rows": CLEAN.replace("\n0.01", "\n\n,,,\n0.01") + ",,,\n \n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "title": '"Rat 7, day 2,,,\nGain,1000,,\n\n' + CLEAN,
    "comments": "# 2024\n" + CLEAN.replace("\n0.01", '\n% "moved\n0.01'),
    "numpy's headings": "# " + CLEAN,
    "row of units": "time,Fz,Cz,Pz\ns,uV,uV,uV\n" + rows(),
    "row of no units": HEADINGS + "-,-,-,-\n" + rows(),
    "other units": "Time_ms,Fz [uV],Cz_uV,Pz in microvolts\n" + rows(range(0, 120, 2)),
    "plainly seconds": CLEAN.replace("time (s)", "t"),
    "pandas' index": "".join(
        f"{index - 1 if index else ''},{line}" for index, line in enumerate(CLEAN.splitlines(True))
    ),
    "R's index": HEADINGS + rows([f'"{row + 1}",{row / 500}' for row in range(60)]),
    "remarks": HEADINGS.replace("\n", ",trigger,remark\n") + rows().replace("\n", ",0,a b 1\n"),
    "dates": HEADINGS.replace("time (s)", "timestamp")
    + rows([datetime(2024, 1, 1, 9) + timedelta(milliseconds=2 * row) for row in range(60)]),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_spelling_gives_the_clean_result(opened, spelling):
    assert_clean(opened(SPELLINGS[spelling]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_gives_the_clean_result(opened, encoding):
    assert_clean(opened(CLEAN, encoding))


@pytest.mark.parametrize(
    "text",
    [
        bare(),
        bare(delimiter=" "),
        "A title\n" + bare(),
        "0,1,2\n" + bare(),
        ",0,1,2\n" + rows(range(60)),
        rows(),
    ],
    ids=["bare", "spaces", "title", "numbered", "numbered and indexed", "timed"],
)
def test_without_names(opened, text):
    recording = opened(text, fs=500)
    np.testing.assert_array_equal(numbers(recording), VALUES)
    assert (recording.info.channel_names, recording.info.gain_uv) == (("ch0", "ch1", "ch2"), None)


def test_headings_that_are_numbers_one_column_and_a_row_for_each_channel(opened):
    assert opened("time,7,12,31\n" + rows()).info.channel_names == ("7", "12", "31")
    for text in (bare(VALUES[:, :1]), "Fz\n" + bare(VALUES[:, :1])):
        np.testing.assert_array_equal(numbers(opened(text, fs=1)), VALUES[:, :1])
    with pytest.raises(LfpaeError, match=r"data\.layout"):
        opened(bare(VALUES.T), fs=1)
    transposed = opened(bare(VALUES.T), fs=1, layout="channels_first")
    np.testing.assert_array_equal(numbers(transposed), VALUES)


def test_columns_in_different_units(opened):
    recording = opened("t (s),a (uV),b (mV),c (V)\n" + rows(values=VALUES / [1, 1e3, 1e6]))
    np.testing.assert_allclose(recording.segments[0].read(0, 60) * recording.info.gain_uv, VALUES)
    text = CLEAN.replace("Pz (µV)", "force")
    assert opened(text).info.gain_uv is None
    assert opened(text, channels="0-1").info.gain_uv == (0.25, 0.25)


@pytest.mark.parametrize(("fs", "digits"), [(30000, 6), (24414.0625, 8), (1017.25, 6), (256, 4)])
def test_rounded_times_give_the_true_rate(opened, fs, digits):
    stamps = [f"{12 + row / fs:.{digits}f}" for row in range(1200)]
    recording = opened(HEADINGS + rows(stamps, np.tile(VALUES, (20, 1))))
    assert (recording.fs_hz, lengths(recording)) == (fs, [1200])


def test_gaps_and_restarts_give_segments(opened):
    text = HEADINGS + rows(np.r_[0:20, 21:31, 5000:5010, 0:20] / 500)
    assert (opened(text).fs_hz, lengths(opened(text))) == (500, [20, 10, 10, 20])
    tolerant = opened(text, gap_tolerance_ms=2)
    assert (tolerant.fs_hz, lengths(tolerant)) == (500, [30, 10, 20])
    assert lengths(opened("sample,a,b,c\n" + rows(np.r_[0:20, 30:70]), fs=1)) == [20, 40]


def test_a_change_of_rate_is_not_averaged(opened):
    with pytest.raises(LfpaeError, match="uneven: line 43"):
        opened(HEADINGS + rows(np.r_[0:80:2, 80:100] / 1000))


def test_chunk_sizes_change_nothing(opened, monkeypatch):
    monkeypatch.setattr(spool, "_CELLS_A_CHUNK", 9)
    monkeypatch.setattr(times, "_VALUES_A_READ", 1)
    values = np.tile(VALUES, (20, 1))
    recording = opened(HEADINGS + rows(np.r_[0:1024, 2000:2176] / 500, values))
    np.testing.assert_array_equal(numbers(recording), values)
    assert lengths(recording) == [1024, 176]


@pytest.mark.parametrize(
    ("text", "message", "cure"),
    [
        ("time,a,b,c\n" + rows(range(60)), "rises by 1 a row, in no stated unit", {"fs": 500}),
        (HEADINGS + rows(np.arange(60) // 2 / 250), "Line 3 .* repeats", {"fs": 500}),
        (
            HEADINGS + rows(np.arange(60) * 4 // 3 / 1000),
            "uneven: line 5",
            {"gap_tolerance_ms": 1},
        ),
        ("a;b\n" + "1,234;512\n" * 60, "line 2 .* '1,234'", {"decimal": "comma", "fs": 1}),
        ("a\tb\n" + "1.234\t5\n512\t5\n" * 30, "line 2 .* '1.234'", {"decimal": "point", "fs": 1}),
        ("Fz\n" + "12,5\n" * 60, "one number or two", {"decimal": "comma", "fs": 1}),
    ],
    ids=["unit", "repeats", "jitter", "comma", "point", "delimiter"],
)
def test_what_is_ambiguous_is_asked(opened, text, message, cure):
    with pytest.raises(LfpaeError, match=f"{message}.*data.{next(iter(cure))}"):
        opened(text)
    assert lengths(opened(text, **cure)) == [60]


def test_the_decimal_mark_that_is_named_is_used(opened):
    text = "a;b\n" + "1,234;5\n" * 9
    assert numbers(opened(text, fs=1, decimal="point"))[0, 0] == 1234
    assert numbers(opened(text, fs=1, decimal="comma"))[0, 0] == pytest.approx(1.234)


@pytest.mark.parametrize("line", [2, 30, 61])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("{t},1,about 2,3", "'about 2' under 'Cz' is not a number"),
        ("{t},(1.5),(2),(3)", r"'\(1.5\)' under 'Fz'"),
        ("{t},1,1_2,3", "'1_2' under 'Cz'"),
        ("#DIV/0!,1,2,3", "'#DIV/0!' under 'time'"),
        ("{t},1,,3", "the empty cell under 'Cz'.*data.non_finite=split"),
        ("{t},1,2,-inf", "'-inf' under 'Pz'"),
        ("NaN,1,2,3", "'NaN' under 'time'"),
        ("{t},1,2", "has 3 cell"),
        ("{t},1,2,3,4", "has 5 cell"),
    ],
)
def test_a_flaw_is_named_by_line_and_value(opened, line, row, message):
    with pytest.raises(LfpaeError, match=f"[Ll]ine {line} of rec.csv.*{message}"):
        opened(with_line(CLEAN, line, row.format(t=(line - 2) / 500)))


def test_a_flaw_matters_only_in_what_is_used(opened):
    assert opened(with_line(CLEAN, 12, "0.02,1,oops,3"), channels=["Fz", "Pz"]).samples == 60
    missing = with_line(CLEAN, 12, "0.02,1,n/a,3")
    assert lengths(opened(missing, non_finite="split")) == [10, 49]
    assert lengths(opened(missing, start_s=0.04)) == [40]


def test_without_times_an_empty_row_is_a_missing_sample(opened):
    text = with_line(bare(), 11, ",,") + ",,\n"
    with pytest.raises(LfpaeError, match=r"line 11 .* the empty cell"):
        opened(text, fs=1)
    assert lengths(opened(text, fs=1, non_finite="split")) == [10, 49]


def test_a_cut_file_gives_its_whole_rows(opened):
    recording = opened(CLEAN + "0.120,4")
    assert_clean(recording)
    assert "The last line, 62, is incomplete and is left out." in recording.notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADINGS, "no row of numbers"),
        ("PK\3\4\0" + CLEAN, "not text"),
        ("a,b\n" + rows(), "2 heading"),
        ("t (s);a\n0;1 uV\n1;2 uV\n", "'1 uV' under 'a'"),
        ("t (s),a\n2,1\n1,2\n0,1\n", "backwards"),
        ("t (s),remark\n0,a\n1,b\n", "no column of samples"),
        (bare(), "rate of rec.csv is unknown"),
    ],
    ids=range(7),
)
def test_what_is_no_recording(opened, text, message):
    with pytest.raises(LfpaeError, match=message):
        opened(text)


def test_the_sidecar_overrides_the_table(opened, tmp_path):
    (tmp_path / "rec.json").write_text('{"fs": 250, "channel_names": ["a", "b", "c"]}')
    recording = opened(CLEAN, channels="b")
    assert (recording.fs_hz, recording.info.channel_names) == (250, ("b",))
    assert "The sidecar's 250 Hz overrides the file's 500 Hz." in recording.notes


def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "_CELLS_A_CHUNK", 600)
    monkeypatch.setattr("lfpae.recordings.scaling._SURVEY_VALUES", 600)
    peaks = []
    for repeats in (20, 100):
        (tmp_path / "rec.csv").write_text(bare() * repeats)
        tracemalloc.start()
        open_recording(tmp_path / "rec.csv", ReadOptions(fs=1))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    ("ids", "values", "indexed"),
    [
        ([31, 7, 12], VALUES, False),
        ([31, 7, 12], VALUES, True),
        (range(17, 26), np.tile(VALUES, 3).astype(int), False),
    ],
)
def test_electrode_numbers_as_headings_are_no_sample(ids, values, indexed, tmp_path):
    body = rows(range(len(values)), values) if indexed else bare(values)
    (tmp_path / "rec.csv").write_text("," * indexed + bare([ids]) + body)
    recording = open_recording(tmp_path / "rec.csv", ReadOptions(fs=500))
    np.testing.assert_array_equal(numbers(recording), values)
    assert recording.info.channel_names == tuple(map(str, ids))
    assert "taken as headings" in recording.notes[0]


@pytest.mark.parametrize(
    "values",
    [
        [[0, 0, 0], *VALUES],
        [[3, 7, 12], *VALUES.astype(int)],
        np.arange(1, 10) * 1000 + np.tile(VALUES, 3).astype(int) // 20,
    ],
)
def test_a_first_sample_that_only_resembles_headings_is_kept(values, tmp_path):
    (tmp_path / "rec.csv").write_text(bare(values))
    recording = open_recording(tmp_path / "rec.csv", ReadOptions(fs=500))
    np.testing.assert_array_equal(numbers(recording), values)
