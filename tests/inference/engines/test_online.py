from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from recordings import snr
from tiny import complex_normal, observe
from walkers import RATE, walk

import sepzoo
from sepzoo.inference.live.recursion import Recursion


@pytest.mark.parametrize(("model", "least_db"), [("live", 10), ("iva", 3), ("ilrma", 3), ("fastmnmf", 3)])
@pytest.mark.parametrize("source", ["own", "flat"])
def test_demixing_and_jointly_diagonal_models_follow_a_walk(model, least_db, source):
    mixture, images, _ = walk()
    settings = {"inference.engine": "online"} | ({} if source == "own" else {"source.kind": source})
    result = sepzoo.separate(mixture, sample_rate=RATE, n_sources=2, model=model, settings=settings)
    assert snr(images[:, 2 * RATE :], result.images[:, 2 * RATE :]) > (least_db if source == "own" else 3)


def test_the_recursion_is_online_iva_as_its_equations_give_it(rng):
    spec = sepzoo.load_spec("iva", {"inference.engine": "online", "inference.guided": False})
    data = observe(complex_normal(rng, 5, 2, 30), 2)
    recursion = Recursion(spec, replace(data, x=data.x[..., :1]), rng)
    matrix, sums, count = np.tile(np.eye(2, dtype=complex), (5, 1, 1)), 0.01 * np.eye(2), 0.01
    kept = np.exp(-data.hop_s / spec.inference.memory_s)
    for frame in np.moveaxis(data.x, 2, 0):
        x = frame / np.sqrt(np.mean(np.abs(frame) ** 2))
        variance = np.mean(np.abs(np.einsum("fjm,fm->jf", matrix, x)) ** 2, axis=1)
        sums, count = kept * sums + np.einsum("j,fm,fn->jfmn", 1 / variance, x, x.conj()), kept * count + 1
        for j in range(2):
            mean = (sums[j] + 1e-4 * np.einsum("fmm->f", sums[j])[:, None, None] / 2 * np.eye(2)) / count
            row = np.linalg.inv(matrix @ mean)[..., j]
            matrix[:, j] = (
                row.conj() / np.sqrt(np.einsum("fm,fmn,fn->f", row.conj(), mean, row).real)[:, None]
            )
        expected = np.einsum("fmj,fjn,fn->jfm", np.linalg.inv(matrix), matrix, frame)
        assert_allclose(recursion.step(frame, None), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"spatial": "full-rank"}, "no update for spatial 'full-rank'"),
        ({"source": {"kind": "hmm"}}, "no update for source 'hmm'"),
        ({"background": "ambient"}, "takes no background"),
        ({"source": {"kind": "nmf", "activation": {"dist": "gamma-chain"}}}, "ties neighbours"),
    ],
)
def test_what_it_cannot_run_is_refused_by_name(tables, words):
    with pytest.raises(sepzoo.SpecError, match=words):
        sepzoo.load_spec({"extends": "live"} | tables)
