"""Who spoke when: found, given, and in batches."""

import csv
import json

import numpy as np
import pytest
import soundfile as sf
from meetings import TURNS, converse, error_rate, meeting
from recordings import QUICK, RATE, snr

import sepzoo
from sepzoo.cli import main
from sepzoo.files.turns import read_turns, write_rttm
from sepzoo.files.writer import write_audio
from sepzoo.report.page import render


def in_order(truth, found):
    return 10 * np.log10(np.sum(truth**2, (1, 2)) / np.sum((truth - found) ** 2, (1, 2)))


def guided(activity=TURNS, **options):
    return sepzoo.separate(meeting()[0], sample_rate=RATE, activity=activity, **options)


@pytest.fixture(scope="module")
def blind():
    return sepzoo.separate(meeting()[0], sample_rate=RATE)


@pytest.fixture(scope="module")
def named():
    return guided()


def test_the_default_counts_the_talkers_and_finds_their_turns(blind):
    mixture, truth = meeting()
    assert (blind.spec.name, len(blind.sources), blind.residual) == ("meeting", 3, None)
    assert snr(truth, blind.images) > 15
    np.testing.assert_allclose(blind.images.sum(axis=0), mixture, atol=1e-9)
    assert error_rate([*TURNS.values()], sorted(source["turns_s"] for source in blind.sources), 18) < 0.2


def test_a_file_is_quiet_while_its_talker_is_silent(blind):
    first = min(range(3), key=lambda j: blind.sources[j]["turns_s"])
    silent = slice(13 * RATE, 17 * RATE)
    assert np.mean(blind.images[first, silent] ** 2) < 2e-3 * np.mean(meeting()[0][silent] ** 2)


def test_given_turns_order_and_name_the_sources_even_if_they_are_off(named):
    assert [source["name"] for source in named.sources] == [*TURNS]
    late = guided({name: np.add(spans, [0.3, -0.3]) for name, spans in TURNS.items()})
    exact, off = (in_order(meeting()[1], result.images) for result in (named, late))
    assert exact.min() > 13 and off.mean() > exact.mean() - 1


@pytest.mark.parametrize("model", ["cacgmm", "fastmnmf", "ilrma", "bayesian-mnmf", "wrapped-gaussian"])
def test_other_models_follow_the_turns(model):
    result = guided(model=model, iterations=4, settings={"transform.window_ms": 64, "transform.overlap": 2})
    assert in_order(meeting()[1], result.images).min() > 5


def test_names_stay_text_and_each_turn_is_a_file(named, tmp_path):
    named.save(tmp_path / "out", segments=True)
    assert [turn.name for turn in read_turns(tmp_path / "out/activity.rttm")] == [*TURNS] * 2
    with (tmp_path / "out/segments.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows[:3]] == ["Zoë", "'=1+1", "<b>Al</b>"]
    for row in rows:
        first, last = (round(float(row[key]) * RATE) for key in ("start_s", "end_s"))
        expected = named.images[int(row["source"]) - 1, first:last, 0]
        np.testing.assert_allclose(sf.read(tmp_path / "out" / row["file"])[0], expected, atol=1e-6)
    page = render(sepzoo.load_result(tmp_path / "out"), "", links=False)
    assert "<b>" not in page and "&lt;b&gt;Al" in page and page.count('class="turns"') == 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_sources": 2}, "3 name"),
        ({"init": "earlier"}, "Leave one out"),
        ({"activity": {"a": [(3, 1)]}}, "not like that"),
        ({"activity": 3}, "takes a file"),
        ({"model": "bayesian-mnmf", "settings": {"inference.engine": "nuts"}}, "cannot keep to turns"),
    ],
)
def test_what_cannot_be_guided_is_refused(options, words):
    with pytest.raises(sepzoo.InputError, match=words):
        guided(**options)


@pytest.mark.parametrize("is_guided", [False, True])
@pytest.mark.slow
def test_a_long_meeting_keeps_a_talker_who_speaks_only_at_its_end(is_guided):
    spans = [[(t + 3 * j, t + 3 * j + 3.2) for t in range(0, 36, 9)] for j in range(3)] + [[(37, 39.5)]]
    mixture, truth = converse(spans, 40)
    activity = dict(zip("abcd", spans)) if is_guided else None
    model = QUICK | {"pipeline": {"diarise": True}}
    result = sepzoo.separate(mixture, sample_rate=RATE, model=model, activity=activity, block_seconds=10)
    order = range(4) if is_guided else sorted(range(4), key=lambda j: result.sources[j]["turns_s"])
    assert (len(result.sources), result.run["blocks"]) == (4, 4)
    assert in_order(truth, result.images[order]).min() > 8
    assert error_rate(spans, [result.sources[j]["turns_s"] for j in order], 40) < 0.2


def test_a_batch_reads_a_kaldi_list_gives_each_recording_its_turns_and_runs_no_command(tmp_path, quick):
    write_audio(tmp_path / "a take.wav", meeting()[0][: 7 * RATE], RATE)
    lines = [
        "one a take.wav",
        "two a take.wav",
        "three a take.wav",
        f"four touch {tmp_path}/ran |",
        "../x a.wav",
    ]
    (tmp_path / "wav.scp").write_text("\n".join(lines))
    (tmp_path / "turns").mkdir()
    write_rttm(tmp_path / "turns/one.rttm", "one", {"a": [(0.5, 3.5)], "b": [(3, 6)]})
    write_rttm(tmp_path / "turns/two.rttm", "two", {"d": [(0.5, 3.5)], "c": [(3, 6)]})
    (tmp_path / "all.rttm").write_text("".join(file.read_text() for file in (tmp_path / "turns").iterdir()))
    for activity in ("all.rttm", "turns"):
        out = tmp_path / f"out-{activity}"
        words = [
            "--activity",
            tmp_path / activity,
            "--model",
            quick,
            "--out",
            out,
            "--workers",
            1,
            "--segments",
        ]
        with pytest.raises(SystemExit, match="1"):
            main(list(map(str, ["batch", tmp_path / "wav.scp", *words])))
        manifests = [json.loads((out / key / "result.json").read_text()) for key in ("one", "two")]
        assert [[source["name"] for source in each["sources"]] for each in manifests] == [
            ["a", "b"],
            ["d", "c"],
        ]
        assert "segment_0002.wav" in manifests[0]["files"]
        assert read_turns(out / "two/activity.rttm")[0].recording == "two"
        summary = (out / "summary.csv").read_text(encoding="utf-8-sig")
        assert (
            summary.count('"failed"') == 3 and "is a command" in summary and "cannot name a folder" in summary
        )
    assert not (tmp_path / "ran").exists()
