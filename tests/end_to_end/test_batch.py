import csv
import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from recordings import RATE, contents, run_sepzoo, scene, tripwire

import sepzoo
from sepzoo.batch import cluster
from sepzoo.batch.finding import find_tasks
from sepzoo.batch.summary import as_text, require_own
from sepzoo.batch.tasks import Task, run_task
from sepzoo.files.writer import write_audio


def touch(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()


def placed(tmp_path, *inputs, **options):
    tasks = find_tasks([str(tmp_path / given) for given in inputs], tmp_path / "out", options)
    return [(task.name, str(task.folder.relative_to(tmp_path / "out"))) for task in tasks]


def read_summary(folder):
    with (folder / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def test_every_recording_gets_a_folder_of_its_own(tmp_path):
    touch(
        tmp_path,
        "a/take.WAV",
        "b/take.wav",
        "b/take.flac",
        "b.wav",
        "a/._take.wav",
        "a/notes.txt",
        "out/x.wav",
    )
    assert placed(tmp_path, ".", "b/take.wav") == [
        ("a/take.WAV", "a/take"),
        ("b/take.flac", "b/take-flac"),
        ("b/take.wav", "b/take-wav"),
        ("b.wav", "b-2"),
    ]
    assert placed(tmp_path, "*/take.wav") == [("b/take.wav", "b/take")]
    assert placed(tmp_path, "a") == [("take.WAV", "take")]
    with pytest.raises(sepzoo.InputError, match="no recording"):
        placed(tmp_path, "a", "c/*.wav")


@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")])
def test_a_manifest_sets_options_per_file(tmp_path, separator, encoding):
    rows = [
        ["File", "sources", "channels", "array", "set", "out"],
        ["é.wav", "3", '"1,3"', "ring.csv", "source.n_bases=2 | transform.window_ms=32"],
        [],
        ["é.wav"],
        ["l.wav | r.wav", "", "", "", "", "pair"],
        ["x.wav", "many"],
        ["y.wav", "", "", "", "", "../away"],
    ]
    (tmp_path / "jobs.csv").write_text("\r\n".join(map(separator.join, rows)), encoding=encoding)
    shared = {"n_sources": 2, "settings": {"source.n_bases": 9}}
    first, again, pair, many, away = find_tasks([str(tmp_path / "jobs.csv")], tmp_path / "out", shared)
    assert first.options == {
        "n_sources": 3,
        "channels": [1, 3],
        "array": tmp_path / "ring.csv",
        "settings": {"source.n_bases": 2, "transform.window_ms": 32},
    }
    assert (again.options, again.files) == (shared, (tmp_path / "é.wav",))
    assert [task.folder.name for task in (first, again, pair)] == ["é", "é-2", "pair"]
    assert pair.files == (tmp_path / "l.wav", tmp_path / "r.wav")
    assert "'many'" in run_task(many, False).message
    assert "outside --out" in run_task(away, False).message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a.wav,2", "no column 'file'"),
        ("file,sourses\na,2", "mean 'sources'"),
        ("file,out\na,x\nb,X", "its own"),
    ],
)
def test_a_bad_manifest_is_refused(tmp_path, text, message):
    (tmp_path / "jobs.csv").write_text(text)
    with pytest.raises(sepzoo.InputError, match=message):
        placed(tmp_path, "jobs.csv")


def test_cells_stay_text():
    for cell in ("=1+1", "+a", "-a.wav", "@a", "\t=a", " =a", "007", "1e5", "2024-01-02"):
        assert as_text(cell) == "'" + cell
    assert [as_text(cell) for cell in ("", "1.wav", "/a=b")] == ["", "1.wav", "/a=b"]


def test_another_summary_is_not_replaced(tmp_path):
    (tmp_path / "summary.csv").write_text("month,total\n")
    with pytest.raises(sepzoo.InputError, match="not written by sepzoo"):
        require_own(tmp_path / "summary.csv")


@pytest.mark.slow
def test_only_the_whole_result_of_the_same_job_is_skipped(mix, quick, tmp_path):
    def status(force=False, **changes):
        return run_task(
            Task("", (mix,), tmp_path / "out", {"n_sources": 2, "model": quick} | changes), force
        ).status

    assert [status(), status(), status(seed=1), status(force=True)] == ["done", "skipped", "failed", "done"]
    (tmp_path / "out" / "source_2.wav").unlink()
    assert [status(), status()] == ["done", "skipped"]


@pytest.fixture
def words(tmp_path, quick):
    """A batch of three recordings of several blocks, and one that is not audio."""
    touch(tmp_path / "in", "a/take.wav", "b/take.wav")
    for index, name in enumerate(("a/take.wav", "b/take.wav", "other.wav")):
        write_audio(tmp_path / "in" / name, scene(seconds=4.0).mixture[index * 1000 :], RATE)
    (tmp_path / "in" / "=bad.wav").write_text("not audio")
    return "batch", tmp_path / "in", "--sources", 2, "--model", quick, "--block", 1, "--out", tmp_path / "out"


def assert_finished(done, tmp_path, quick):
    assert done.returncode == 1, done.stderr
    assert "[4/4]" in done.stderr
    assert list(tmp_path.glob("wire/*.tripped"))
    rows = read_summary(tmp_path / "out")
    assert "not audio" in rows.pop("'=bad.wav")["message"]
    assert sorted(rows) == ["a/take.wav", "b/take.wav", "other.wav"]
    for name, row in rows.items():
        assert row["status"] in ("done", "skipped")
        options = {"n_sources": 2, "model": quick, "block_seconds": 1, "force": True}
        sepzoo.separate_to(tmp_path / "alone", tmp_path / "in" / name, **options)
        assert contents(tmp_path / "out" / name[:-4], "*.wav") == contents(tmp_path / "alone", "*.wav")
    assert not list((tmp_path / "out").rglob(".*"))


@pytest.mark.slow
def test_a_local_batch_survives_a_bad_file_and_a_killed_worker(tmp_path, quick, words):
    environment = tripwire(tmp_path / "wire", signal.SIGKILL, "blocks.npz", 2)
    assert_finished(run_sepzoo(*words, "--workers", 2, env=environment), tmp_path, quick)
    (tmp_path / "in" / "=bad.wav").unlink()
    again = run_sepzoo(*words, "--workers", 1)
    assert (again.returncode, again.stdout.split(". See")[0]) == (0, "0 done, 3 skipped, 0 failed")


@pytest.mark.slow
def test_ctrl_c_ends_a_batch_and_its_workers(tmp_path, words):
    environment = tripwire(tmp_path / "wire", signal.SIGINT, "blocks.npz", 2, whole_group=True)
    done = run_sepzoo(*words, "--workers", 2, env=environment, start_new_session=True)
    assert (done.returncode, "Traceback" in done.stderr) == (130, False)
    assert {row["status"] for row in read_summary(tmp_path / "out").values()} == {"unfinished"}
    assert list((tmp_path / "out").rglob("*.npz"))
    assert not list((tmp_path / "out").rglob("result.json"))


@pytest.mark.slow
def test_a_dask_batch_survives_a_bad_file_and_a_killed_worker(tmp_path, quick, words):
    distributed = pytest.importorskip("distributed")
    environment = tripwire(tmp_path / "wire", signal.SIGKILL, "blocks.npz", 2)
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with ExitStack() as stack:

        def dask(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *loopback]
            process = subprocess.Popen(command, env=environment, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler, file = (
            dask("scheduler", "--port", "0", "--scheduler-file", "at.json"),
            tmp_path / "at.json",
        )
        while scheduler.poll() is None and not (file.exists() and file.read_text().endswith("}")):
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        options = "--nthreads", "1", "--no-nanny", "--local-directory", "scratch"
        workers = [dask("worker", address, *options) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=600)
        done = run_sepzoo(*words, "--scheduler", address)
        assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
    assert_finished(done, tmp_path, quick)


def test_a_scheduler_that_does_not_answer_gets_a_message(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf, pytest.raises(sepzoo.InputError, match="No Dask scheduler"):
        deaf.bind(("127.0.0.1", 0))
        cluster.connect(f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
