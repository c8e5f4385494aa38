"""The commands, as a user runs them."""

import json
import os
import re
import subprocess
import sys
import tomllib

import numpy as np
import pytest
import soundfile

import sepzoo
from sepzoo.cli import main
from sepzoo.synthetic import make_scene

QUICK = "separate mix.wav --sources 2 --model iva --iterations 5"


@pytest.fixture(scope="module")
def scene():
    return make_scene(kinds=("talker", "melody"), n_channels=2, seconds=2, sample_rate=8000, rt60=0)


@pytest.fixture
def run(scene, tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds mix.wav. Returns the exit status and both outputs."""
    monkeypatch.chdir(tmp_path)
    soundfile.write("mix.wav", scene.mixture, scene.sample_rate, "FLOAT")

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return (stop.value.code, *capsys.readouterr())

    return run


def test_separate_writes_what_the_interface_promises(run, scene, tmp_path):
    assert run(f"{QUICK} --out out --seed 4 --set transform.window_ms=32")[0] == 0
    names = {file.name for file in (tmp_path / "out").iterdir()}
    assert names == {"source_1.wav", "source_2.wav", "activity.rttm", "result.json", "posterior.nc"}
    info = soundfile.info("out/source_1.wav")
    assert (info.samplerate, info.frames, info.channels, info.subtype) == (8000, 16000, 2, "FLOAT")
    images = [soundfile.read(f"out/source_{j}.wav")[0] for j in (1, 2)]
    np.testing.assert_allclose(sum(images), scene.mixture, atol=1e-5)
    manifest = json.loads((tmp_path / "out" / "result.json").read_text())
    assert (manifest["format"], manifest["seed"], manifest["run"]["iterations"]) == (1, 4, 5)
    assert manifest["model"]["transform"]["window_ms"] == 32
    assert manifest["versions"]["sepzoo"] == sepzoo.__version__
    assert [source["file"] for source in manifest["sources"]] == ["source_1.wav", "source_2.wav"]


def test_a_result_is_replaced_only_by_force(run, tmp_path):
    run(QUICK)
    before = (tmp_path / "mix-separated" / "source_1.wav").read_bytes()
    status, _, error = run(f"{QUICK} --iterations 1")
    assert status == 2 and "--force" in error
    assert (tmp_path / "mix-separated" / "source_1.wav").read_bytes() == before
    assert run(f"{QUICK} --iterations 1 --force")[0] == 0
    assert (tmp_path / "mix-separated" / "source_1.wav").read_bytes() != before


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("absent.wav --sources 2", "absent.wav"),
        ("notes.txt --sources 2", "notes.txt"),
        ("nan.wav --sources 2", "NaN"),
        ("short.wav --sources 2", "shorter than one window"),
        ("mix.wav --sources 3 --model ilrma", "needs a channel per source"),
        ("mix.wav --sources 2 --model mnmff", "Did you mean 'mnmf'"),
        ("mix.wav --sources 2 --model factor-factor", "--array"),
        ("mix.wav --sources 0", "number of sources"),
        ("mix.wav --sources two", "whole number or 'auto'"),
        ("mix.wav --sources 2 --seed -1", "seed"),
        ("mix.wav --sources 2 --chains 4", "runs no chains"),
        ("mix.wav --sources 2 --set source.nbases=2", "Did you mean 'n_bases'"),
        ("mix.wav --sources 2 --set oops", "KEY=VALUE"),
        ("mix.wav --sources 2 --out mix.wav/out", "not a folder"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(run, tmp_path, line, cause):
    (tmp_path / "notes.txt").write_text("not audio")
    soundfile.write("nan.wav", np.full((8000, 2), np.nan), 8000, "FLOAT")
    soundfile.write("short.wav", np.random.default_rng(0).normal(size=(40, 2)), 8000, "FLOAT")
    before = set(tmp_path.iterdir())
    status, output, error = run(f"separate {line}")
    assert (status, output) == (2, "")
    (message,) = (line for line in error.splitlines() if not line.startswith("Compiling kernels"))
    assert cause in message
    assert set(tmp_path.iterdir()) == before


def test_list_show_and_validate(run, tmp_path):
    models = {model["name"]: model for model in json.loads(run("list --json")[1])}
    assert list(models) == sepzoo.catalog_names()
    assert (models["factor-factor"]["engine"], models["factor-factor"]["needs"]) == ("gibbs", ["array"])
    assert "fastmnmf" in run("list")[1]
    shown = run("show default")[1]
    assert tomllib.loads(shown)["name"] == "default"
    (tmp_path / "copy.toml").write_text(shown, encoding="utf-8")
    assert run("validate copy.toml")[:1] == (0,)
    (tmp_path / "copy.toml").write_text(shown.replace("window_ms", "window"), encoding="utf-8")
    status, _, error = run("validate copy.toml")
    assert status == 2 and "copy.toml" in error and "Did you mean 'window_ms'" in error


def test_evaluate_matches_estimates_to_references(run, scene):
    run(f"{QUICK} --out out")
    for j, image in enumerate(scene.images):
        soundfile.write(f"true_{j}.wav", image, scene.sample_rate, "FLOAT")
    rows = json.loads(run("evaluate out true_1.wav true_0.wav --json")[1])
    scores = sepzoo.evaluate(scene.images[::-1], sepzoo.load_result("out").images)
    assert [row["sdr"] for row in rows] == pytest.approx(scores.sdr, abs=0.01)
    assert "SAR" in run("evaluate out/source_1.wav --reference true_0.wav")[1]
    assert run("evaluate out")[0] == 2


def test_demo_gains_and_draws(run, tmp_path):
    status, output, _ = run("demo --out demo")
    assert status == 0 and float(re.search(r"SDR gained: (\S+) dB", output)[1]) > 12
    assert (tmp_path / "demo" / "separation.png").read_bytes().startswith(b"\x89PNG")
    assert len(sepzoo.load_result("demo").images) == 3


def imported_by(line, folder):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sepzoo", *line.split()],
        capture_output=True,
        text=True,
        check=True,
        cwd=folder,
    )
    return set(re.findall(r"\| +([\w.]+)$", done.stderr, re.MULTILINE))


def test_heavy_libraries_are_imported_only_when_needed(run, tmp_path):
    assert not imported_by("--help", tmp_path) & {"numpy", "numba", "pydantic"}
    modules = imported_by(QUICK, tmp_path)
    assert "numba" in modules and not modules & {"pymc", "arviz", "xarray", "pandas", "matplotlib"}


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(run, tmp_path):
    import pty

    reader, terminal = pty.openpty()
    command = [sys.executable, "-m", "sepzoo", *QUICK.split(), "--iterations", "400"]
    with subprocess.Popen(
        command, stderr=terminal, stdout=subprocess.DEVNULL, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(terminal)
        shown = b""
        while b"/400" not in shown:
            shown += os.read(reader, 4096)
    os.close(reader)
    assert b"iva" in shown
