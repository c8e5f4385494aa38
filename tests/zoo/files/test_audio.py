import hashlib
import sys
import tracemalloc

import numpy as np
import pytest
import soundfile
from media import encoded, written
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

from sepzoo.files.audio import as_samples, open_audio, read_audio
from sepzoo.specs.errors import InputError

RATE = 16000
LOSSLESS = ["WAV", "WAVEX", "RF64", "W64", "AIFF", "CAF", "FLAC"]
FORMATS = [*LOSSLESS, "OGG", "MP3"]
PHASES = np.arange(80000)[:, None] * [0.11, 0.23]
TONES = np.round(8000 * np.sin(PHASES) + np.random.default_rng(0).normal(0, 300, PHASES.shape)) / 32768


def save(path, samples=TONES, kind="WAV", rate=RATE, subtype=None):
    soundfile.write(path, samples, rate, format=kind, subtype=subtype)
    return path


def encode(path, codec, samples=TONES, layout="stereo", video=False):
    av = pytest.importorskip("av")
    with av.open(str(path), "w") as container:
        picture = container.add_stream("mpeg4", rate=10, width=16, height=16) if video else None
        sound = container.add_stream(codec, rate=RATE, layout=layout) if codec else None
        if picture:
            frame = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8))
            container.mux([*picture.encode(frame), *picture.encode()])
        if sound:
            frame = av.AudioFrame.from_ndarray((samples * 32768).astype("i2").reshape(1, -1), "s16", layout)
            frame.sample_rate, frame.pts = RATE, 0
            container.mux([*sound.encode(frame), *sound.encode()])
    return path


@pytest.mark.parametrize("kind", FORMATS)
def test_each_format_reads_whole_in_blocks_and_truncated(tmp_path, kind):
    path = save(tmp_path / f"prise née 1.{kind}", kind=kind)
    audio = read_audio(path)
    assert (audio.sample_rate, audio.warnings, audio.samples.shape) == (RATE, [], TONES.shape)
    assert np.std(audio.samples - TONES) <= (0 if kind in LOSSLESS else 0.03)
    with open_audio(str(path), channels=[2, 1]) as reader:
        for start, stop in [
            (0, 9),
            (5, 40000),
            (30000, 66000),
            (70000, 99999),
            (3, 4),
            (66000, 66001),
            (90000, 90001),
        ]:
            assert_array_equal(reader.read(start, stop), audio.samples[start:stop, ::-1])

    path.write_bytes(path.read_bytes()[: int(0.7 * path.stat().st_size) | 1])
    cut = read_audio(path)
    assert 0.35 * len(TONES) < len(cut.samples) < 0.75 * len(TONES)
    assert_allclose(cut.samples, audio.samples[: len(cut.samples)], atol=1e-6)
    assert len(cut.warnings) == 1 and "truncated" in cut.warnings[0]
    with open_audio(path) as reader:
        assert_array_equal(reader.read(reader.n_samples - 5), cut.samples[-5:])


def test_a_header_the_recorder_never_finished(tmp_path):
    raw = bytearray(save(tmp_path / "a.wav").read_bytes())
    raw[4:8], raw[40:44] = (36).to_bytes(4, "little"), bytes(4)
    (tmp_path / "a.wav").write_bytes(raw)
    audio = read_audio(tmp_path / "a.wav")
    assert_array_equal(audio.samples, TONES)
    assert "wrong length" in audio.warnings[0]


def test_an_mp3_without_a_length_tag_is_read_to_its_end(tmp_path):
    path = tmp_path / "a.mp3"
    loud_then_silent = np.concatenate([TONES[:8000], np.zeros((72000, 2))])
    raw = save(path, loud_then_silent, "MP3").read_bytes()
    path.write_bytes(raw[raw.index(raw[:2], raw.index(b"LAME")) :])
    assert soundfile.info(path).frames < 60000
    audio = read_audio(path)
    assert 80000 <= len(audio.samples) < 83000 and audio.warnings == []


def test_64_bit_integers(tmp_path):
    wavfile.write(tmp_path / "a.wav", RATE, (TONES * 2.0**63).astype(np.int64))
    with open_audio(tmp_path / "a.wav") as reader:
        assert_array_equal(reader.read(100), TONES[100:])


def test_every_public_format_file_reads_without_av(shared_data, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    paths = [path for path in (shared_data / "formats").glob("*/*") if "LICENSE" not in path.name]
    assert paths
    for path in paths:
        audio = read_audio(path)
        assert audio.warnings == [] and 0 < np.abs(audio.samples).max() <= 1, path
        if path.suffix == ".flac":  # the header holds the MD5 of the true samples
            head = path.read_bytes()[:42]
            bits = (int.from_bytes(head[20:22]) >> 4 & 31) + 1
            digits = (audio.samples * 2 ** (bits - 1)).astype("<i4").view("u1").reshape(-1, 4)
            assert hashlib.md5(digits[:, : (bits + 7) // 8].tobytes()).digest() == head[26:], path
        elif "3ch-5S" in path.name:
            assert_allclose(audio.samples, as_samples(wavfile.read(path)[1]), atol=1e-15)


def test_m4a_and_video(tmp_path, monkeypatch):
    assert_array_equal(read_audio(encode(tmp_path / "a.mkv", "flac", video=True)).samples, TONES)
    eight = np.tile(TONES[:5000], 4)
    assert read_audio(encode(tmp_path / "b.m4a", "aac", eight, "7.1")).samples.shape[1] == 8
    audio = read_audio(encode(tmp_path / "a.m4a", "aac", TONES[:20000]))
    assert audio.warnings == [] and np.std(audio.samples[:20000] - TONES[:20000]) < 0.03
    with pytest.raises(InputError, match="no sound track"):
        read_audio(encode(tmp_path / "mute.mp4", None, video=True))
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(InputError, match=r"needs the av extra.*sepzoo\[av\]"):
        read_audio(tmp_path / "a.m4a")


@pytest.mark.parametrize("container", ["ipod", "matroska"])
def test_a_tag_that_is_not_utf8(tmp_path, container):
    content = encoded(TONES[:5000], container, "alac")
    assert b"Lavf" in content
    assert_array_equal(
        read_audio(written(tmp_path, content.replace(b"Lavf", b"\xe9\xff\xe0f"))).samples, TONES[:5000]
    )


def test_a_playlist_is_not_followed(tmp_path):
    save(tmp_path / "a.wav")
    (tmp_path / "list.wav").write_text("ffconcat version 1.0\nfile a.wav\n")
    with pytest.raises(InputError, match="not audio"):
        read_audio(tmp_path / "list.wav")


def test_one_mono_file_per_microphone(tmp_path):
    paths = [save(tmp_path / "1.wav", TONES[:-7, 0]), save(tmp_path / "2.flac", TONES[:, 1], "FLAC")]
    audio = read_audio(paths)
    assert_array_equal(audio.samples[:-7], TONES[:-7])
    assert_array_equal(audio.samples[-7:], TONES[-7:] * [0, 1])
    assert "7 samples" in audio.warnings[0]
    assert read_audio(paths, channels=[2]).warnings == []
    for samples, rate, cause in [
        (TONES, RATE, "mono"),
        (TONES[:, 0], 8000, "rates"),
        (TONES[:9, 0], RATE, "lengths"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_audio([paths[0], save(tmp_path / "3.wav", samples, rate=rate)])


def test_block_reads_hold_little_memory(tmp_path):
    path = save(tmp_path / "long.wav", np.zeros((2_000_000, 2), np.int16))
    tracemalloc.start()
    with open_audio(path) as reader:
        for start in range(0, reader.n_samples, 40000):
            reader.read(start, start + 50000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6e6  # the whole is 32e6


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "does not exist"),
        (lambda path: path.mkdir(), "folder"),
        (lambda path: path.touch(), "empty"),
        (lambda path: path.write_text("x,y,z\n" * 50), "not audio"),
        (lambda path: path.write_bytes(save(path).read_bytes()[:30]), "damaged"),
        (lambda path: save(path, TONES[:0]), "no samples"),
        (lambda path: save(path, [[0, 0], [0, np.inf]], subtype="FLOAT"), "sample 1 of channel 2"),
        (lambda path: save(path, np.zeros((9, 65))), "limit of 64"),
        (lambda path: save(path, rate=384000), "limit of 192000"),
    ],
)
def test_refusals_name_the_cause(tmp_path, make, cause):
    make(tmp_path / "a.wav")
    with pytest.raises(InputError, match=cause):
        read_audio(tmp_path / "a.wav")


def test_picked_channels_count_from_one_and_escape_the_limit(tmp_path):
    path = save(tmp_path / "a.wav", np.tile(np.arange(40) / 64, (9, 1)))
    assert_array_equal(read_audio(path, channels=[40, 1]).samples[0], [39 / 64, 0])
    for channels in ([0], [41], [1, 1], [], [1.5]):
        with pytest.raises(InputError, match="channel"):
            read_audio(path, channels=channels)


@pytest.mark.parametrize(("dtype", "subtype"), [("u1", "PCM_U8"), ("i2", "PCM_16"), ("i4", "PCM_32")])
def test_integer_arrays_scale_as_their_files_do(tmp_path, dtype, subtype):
    path = save(tmp_path / "a.wav", subtype=subtype)
    integers = wavfile.read(path)[1]
    assert integers.dtype == dtype
    assert_array_equal(as_samples(integers.T), soundfile.read(path)[0])


def test_arrays_are_never_misread():
    assert as_samples([0.0, 0.5, 1.0]).shape == (3, 1)
    assert as_samples(np.zeros((1, 99))).shape == (99, 1)
    for bad in (
        np.zeros((2, 20)),
        np.zeros((70, 99)),
        np.zeros((9, 2, 2)),
        [],
        [1j],
        [[1], [1, 2]],
        [np.nan],
        "a",
    ):
        with pytest.raises(InputError):
            as_samples(bad)
