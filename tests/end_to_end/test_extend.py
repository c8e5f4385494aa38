"""Longer chains: `--until trusted`, and `sepzoo extend`."""

import json
import shutil

import numpy as np
import pytest
from recordings import RATE, Counter, contents, scene

import sepzoo
from sepzoo._run import saved_chains
from sepzoo.cli import main
from sepzoo.diagnostics import diagnose
from sepzoo.files.writer import write_audio
from sepzoo.inference.engines import _schedule

GIBBS = {
    "extends": "bayesian-mnmf",
    "transform": {"kind": "stft", "window_ms": 8, "hop_ms": 4},
    "source": {"n_bases": 1},
    "inference": {"start": "random", "climb": 2},
}
SAMPLES = scene().mixture[RATE : RATE + 800]
OPTIONS = {"n_sources": 2, "model": GIBBS, "threads": 1}


def separate(samples=SAMPLES, **options):
    return sepzoo.separate(samples, sample_rate=RATE, **OPTIONS | options)


def assert_same(first, second):
    np.testing.assert_array_equal(first.images.astype("f4"), second.images.astype("f4"))
    assert first.variables.groups.keys() == second.variables.groups.keys()
    for group, items in first.variables.groups.items():
        others = second.variables.groups[group]
        np.testing.assert_equal(
            *({name: item.values for name, item in each.items()} for each in (items, others))
        )
    assert first.sources == second.sources


def command(capsys, *words):
    with pytest.raises(SystemExit) as stopped:
        main([*map(str, words)])
    return stopped.value.code, *capsys.readouterr()


@pytest.fixture(scope="module")
def short():
    return separate(iterations=12)


@pytest.fixture(scope="module")
def whole():
    return separate(iterations=24)


@pytest.mark.parametrize(("more", "sweeps"), [(12, 12), (3, 9), (30, 30)])
def test_an_extended_run_is_the_longer_run_and_repeats_only_what_it_must(short, more, sweeps):
    longer, expected = (
        sepzoo.extend(short, more, monitor=(counter := Counter())),
        separate(iterations=12 + more),
    )
    assert_same(longer, expected)
    assert (longer.run, longer.spec, longer.warnings) == (expected.run, expected.spec, expected.warnings)
    assert counter.steps == 2 * sweeps and short.run["iterations"] == 12


def test_extensions_add_up_on_any_number_of_threads(short, whole):
    assert_same(sepzoo.extend(sepzoo.extend(short, 5, threads=2), 7), whole)


def test_chains_that_were_too_short_or_too_large_to_keep_are_made_again(whole, monkeypatch):
    assert_same(sepzoo.extend(separate(iterations=4), 20), whole)
    monkeypatch.setattr(saved_chains, "_MOST_BYTES", 0)
    assert_same(sepzoo.extend(separate(iterations=12), 12, monitor=(counter := Counter())), whole)
    assert counter.steps == 48


@pytest.mark.parametrize(
    "options",
    [
        {"settings": {"inference.warmup": 0.0, "inference.store": ["basis"]}, "seed": 2**63},
        {"settings": {"inference.start": ["random", "delays"]}, "channels": [2, 1], "chains": 3},
        {"given": {"basis": np.ones((2, 33, 1))}},
        pytest.param(
            {"model": "factor-factor", "array": [[0, 0, 0], [0.1, 0, 0]], "directions": [120, 40]}
            | {"samples": scene().mixture[RATE : 2 * RATE]},
            marks=pytest.mark.slow,
        ),
    ],
    ids=["no warm-up", "starts and channels", "given", "directions"],
)
def test_the_options_of_the_run_are_remembered(options, tmp_path):
    separate(iterations=12, **options).save(tmp_path / "out")
    assert_same(sepzoo.extend(tmp_path / "out", 4), separate(iterations=16, **options))


def test_the_command_needs_only_the_folder_and_loses_nothing_if_interrupted(tmp_path, capsys):
    write_audio(mix := tmp_path / "mix.wav", SAMPLES, RATE)
    for name, iterations in (("first", 12), ("whole", 24)):
        sepzoo.separate_to(tmp_path / name, mix, iterations=iterations, **OPTIONS)
    mix.unlink()
    out = shutil.move(tmp_path / "first", tmp_path / "out")
    before = contents(out)
    for more in (20, 12):  # the checkpoint of another extension is dropped
        with pytest.raises(KeyboardInterrupt):
            sepzoo.extend(out, more, monitor=Counter(15), checkpoint_seconds=0, threads=1)
        assert contents(out) == before
    sepzoo.extend(out, 12, monitor=(counter := Counter()), threads=1)
    assert counter.steps == 24 - 15
    assert contents(out, "*.wav") == contents(tmp_path / "whole", "*.wav")
    assert_same(sepzoo.load_result(out), sepzoo.load_result(tmp_path / "whole"))
    status, said, _ = command(capsys, "extend", out, "--iterations", 2)
    assert status == 0 and "26 sweeps, and kept 13" in said
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "whole"]


def test_inputs_that_a_result_cannot_hold_are_asked_for_and_checked(tmp_path):
    earlier = separate(iterations=2, settings={"inference.store": ["basis"]})
    result = separate(iterations=12, given={"basis": earlier})
    with pytest.raises(sepzoo.InputError, match="with given="):
        sepzoo.extend(result, 12)
    assert sepzoo.extend(result, 12, given={"basis": earlier}).run["draws"] == 12
    np.save(file := tmp_path / "basis.npy", np.ones((2, 33, 1)))
    result = separate(iterations=12, given={"basis": str(file)})
    np.save(file, np.linspace(1, 2, 66).reshape(2, 33, 1))
    with pytest.raises(sepzoo.InputError, match="no longer the one"):
        sepzoo.extend(result, 12)
    file.unlink()
    with pytest.raises(sepzoo.InputError, match=r"cannot be taken up again.*basis\.npy"):
        sepzoo.extend(result, 12)


def test_what_cannot_be_extended_is_refused_and_left_alone(short, tmp_path, capsys):
    separate(scene().mixture, model="ilrma", iterations=2).save(tmp_path / "point")
    for name in ("good", "bare", "damaged"):
        short.save(tmp_path / name)
    (tmp_path / "bare" / "chains.npz").unlink()
    (tmp_path / "damaged" / "chains.npz").write_bytes(short.saved_chains[:-99])
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    for name, words, cause in (
        ("point", ["--iterations", 5], "runs no chains"),
        ("bare", ["--iterations", 5], "no chains.npz"),
        ("damaged", ["--iterations", 5], "is damaged"),
        ("absent", ["--iterations", 5], "no result.json"),
        ("good", [], "Say how far"),
        ("good", ["--iterations", 0], "whole number"),
        ("good", ["--iterations", 5, "--budget", 5], "Add --until"),
    ):
        status, _, error = command(capsys, "extend", tmp_path / name, *words)
        assert status == 2 and cause in error
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before
    with pytest.raises(sepzoo.InputError, match="takes no seed"):
        sepzoo.extend(short, 5, seed=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"until": "converged"}, "takes 'trusted'"),
        ({"budget_seconds": float("nan")}, "more than 0"),
        ({"budget_seconds": "5"}, "more than 0"),
        ({"until": None, "budget_seconds": 5}, "Add --until"),
        ({"chains": 1}, "One chain"),
        ({"model": "ilrma"}, "runs no chains"),
        ({"settings": {"inference.approximate": True}}, "never trusted"),
        ({"settings": {"inference.engine": "nuts"}}, "all its draws at once"),
        ({"samples": scene().mixture, "block_seconds": 1}, "block by block"),
    ],
)
def test_a_run_that_could_never_be_trusted_is_refused(options, cause):
    with pytest.raises(sepzoo.InputError, match=cause):
        separate(**{"until": "trusted"} | options)


def test_a_spent_budget_gives_a_result_and_says_so(tmp_path, capsys):
    write_audio(tmp_path / "mix.wav", SAMPLES, RATE)
    (tmp_path / "spec.toml").write_text(sepzoo.load_spec(GIBBS).to_toml())
    words = ["separate", tmp_path / "mix.wav", "--sources", 2, "--model", tmp_path / "spec.toml"]
    status, said, error = command(
        capsys, *words, "--until", "trusted", "--budget", 1e-6, "--out", tmp_path / "o"
    )
    assert status == 0 and "1 sweeps: short" in said and "budget ran out" in error
    assert json.loads((tmp_path / "o" / "result.json").read_text())["run"]["until"]["verdict"] == "short"


@pytest.mark.parametrize("done", [31, 32, 33, 70])
def test_a_growing_run_keeps_the_later_sweeps_of_the_same_chains(done, monkeypatch):
    monkeypatch.setattr(_schedule, "_LEAST_THINNED", 4)
    hops = {"inference.hops": 20 * (done == 33)}  # the search's memory outlasts the warm-up's growth
    begun = separate(until="trusted", budget_seconds=1e-6, settings=hops)
    grown = sepzoo.extend(sepzoo.extend(begun, 20), done - 21)
    assert_same(grown, sepzoo.extend(begun, done - 1))
    warmup, thin = {31: (8, 2), 32: (16, 4), 33: (16, 4), 70: (32, 8)}[done]
    every = separate(iterations=done, settings={"inference.warmup": 0.0, "inference.hamiltonian": 48} | hops)
    for group, name in (("sample_stats", "lp"), ("posterior", "energy_share")):
        found, expected = (result.variables.groups[group][name].values for result in (grown, every))
        expected = expected[:, warmup + thin - 1 :: thin]
        np.testing.assert_array_equal(*(v if name == "lp" else np.sort(v) for v in (found, expected)))


class Listener(Counter):
    def __init__(self, most=None):
        super().__init__(most)
        self.news = []

    def tell(self, news):
        self.news.append(news)


@pytest.mark.slow
def test_a_run_ends_at_the_first_verdict_of_trust_even_if_it_was_interrupted(tmp_path):
    write_audio(mix := tmp_path / "mix.wav", scene(kinds=("talker",)).mixture[RATE : RATE + 400], RATE)
    settings = {"source": {"kind": "constant", "level": {"dist": "gamma", "shape": 1, "rate": 1}}}
    options = OPTIONS | {"n_sources": 1, "until": "trusted", "settings": settings}
    sepzoo.separate_to(tmp_path / "whole", mix, monitor=(listener := Listener()), **options)
    whole = sepzoo.load_result(tmp_path / "whole")
    assert diagnose(whole).verdict == whole.run["until"]["verdict"] == "trusted"
    assert ["trusted" in news for news in listener.news] == [False] * (len(listener.news) - 1) + [True]
    shown = float(listener.news[-1].partition("R-hat ")[2].partition(",")[0])
    assert shown == pytest.approx(whole.run["until"]["r_hat"], abs=6e-4)
    with pytest.raises(KeyboardInterrupt):
        sepzoo.separate_to(tmp_path / "out", mix, monitor=Counter(75), checkpoint_seconds=0, **options)
    sepzoo.separate_to(tmp_path / "out", mix, resume=True, monitor=(resumed := Counter()), **options)
    assert resumed.steps == listener.steps - 75
    assert_same(sepzoo.load_result(tmp_path / "out"), whole)
