import numpy as np
import pytest
from numpy.testing import assert_array_equal
from recordings import snr
from walkers import POSITIONS, RATE, turn, walk

import sepzoo
from sepzoo.inference.core.loop import Monitor

QUICK = {"pipeline.window_ratios": []}
SEATS = (*[20] * 30, *[110] * 31), (200, 200)


def test_the_default_notices_a_walk_and_writes_the_paths(tmp_path):
    mixture, images, azimuths = walk()
    result = sepzoo.separate(mixture, sample_rate=RATE, n_sources=2, array=POSITIONS)
    assert result.spec.name == "moving" and snr(images, result.images) > 15
    result.save(tmp_path / "out")
    lines = (tmp_path / "out/directions.csv").read_text().splitlines()
    times, *found = np.loadtxt(lines[1:], delimiter=",").T
    true = np.array([np.interp(times, np.arange(len(row)) / RATE, row) for row in azimuths])
    assert lines[0] == "time_s,source_1,source_2"
    assert min(turn(found, order).mean() for order in (true, true[::-1])) < 3
    sepzoo.write_report(sepzoo.load_result(tmp_path / "out"), tmp_path / "page.html")
    assert "The path of each source" in (tmp_path / "page.html").read_text()


def test_a_case_that_holds_the_sources_still_names_the_model_for_movement():
    result = sepzoo.separate(
        walk()[0], sample_rate=RATE, activity={"a": [[0, 4]], "b": [[0, 4]]}, iterations=1
    )
    assert any("--model moving" in warning for warning in result.warnings)


@pytest.mark.parametrize("stops", [((0, 170), (190, 340)), SEATS], ids=["slow", "seat"])
@pytest.mark.slow
def test_a_long_recording_follows_slow_and_sudden_changes(stops):
    mixture, images, _ = walk(12.0, stops, pause=(2.5, 4.0))
    result = sepzoo.separate(
        mixture, sample_rate=RATE, n_sources=2, model="moving", block_seconds=4, settings=QUICK
    )
    assert result.run["blocks"] == 3 and snr(images, np.array(result.images)) > 12
    times = result.sources[0]["path"]["time_s"]
    assert (np.diff(times) > 0).all() and times[0] == 0 and times[-1] > 11.5


@pytest.mark.slow
def test_a_long_recording_of_moving_sources_resumes_to_the_same_audio(tmp_path):
    class Stops(Monitor):
        seen = 0

        def task(self, label, total):
            self.seen += 1
            if self.seen == 4:
                raise KeyboardInterrupt
            return super().task(label, total)

    mixture = walk(12.0, SEATS, pause=(2.5, 4.0))[0]
    options = {"sample_rate": RATE, "n_sources": 2, "model": "moving", "block_seconds": 4, "settings": QUICK}
    with pytest.raises(KeyboardInterrupt):
        sepzoo.separate_to(tmp_path / "out", mixture, monitor=Stops(), **options)
    sepzoo.separate_to(tmp_path / "out", mixture, resume=True, **options)
    resumed, whole = sepzoo.load_result(tmp_path / "out"), sepzoo.separate(mixture, **options)
    assert_array_equal(resumed.images, whole.images)
    assert resumed.sources == whole.sources


def test_covariances_do_not_pass_between_still_and_moving_models():
    mixture, options = walk()[0][: 2 * RATE], {"sample_rate": RATE, "n_sources": 2, "iterations": 1}
    still = sepzoo.separate(mixture, model="mnmf", **options)
    with pytest.raises(sepzoo.InputError, match="leaves out the sources' delays"):
        sepzoo.separate(mixture, model="moving", given={"covariance": still}, **options)
