"""How well `sepzoo.compare` agrees with SDR: `python benchmarks/ranking.py SCENE...`.

A scene is a folder with `mix.flac` and `ref_1.flac`, ..., the true sources at the first microphone.
"""

import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import soundfile as sf

import sepzoo
from sepzoo.comparison import Score


def scores_and_sdrs(scene: Path) -> tuple[list[Score], np.ndarray]:
    """The usual models in the order of their density, and the SDR of each on the whole recording."""
    references = np.array([sf.read(file)[0] for file in sorted(scene.glob("ref_*.flac"))])
    mixture, count = scene / "mix.flac", len(references)
    (ranking,) = sepzoo.compare(mixture, n_sources=count, threads=1).rankings
    results = (
        sepzoo.separate(mixture, model=score.model, n_sources=count, threads=1) for score in ranking.scores
    )
    return ranking.scores, np.array(
        [sepzoo.evaluate(references, r.images[..., 0]).sdr.mean() for r in results]
    )


def main(scenes: list[Path]) -> None:
    pairs, clear, picks = [], [], []
    for scene in scenes:
        scores, sdrs = scores_and_sdrs(scene)
        print(scene.parent.name, scene.name)
        for score, sdr in zip(scores, sdrs):
            behind = f"{score.difference:7.3f} +- {score.difference_error:.3f}"
            print(
                f"  {score.model:12} {behind} nats {sdr:6.1f} dB",
                flush=True,
            )
        pairs += [first > second for first, second in combinations(sdrs, 2)]
        clear += [sdrs[0] > sdr for score, sdr in zip(scores, sdrs) if score.is_worse]
        picks.append(
            [sdrs[0], sdrs.max(), sdrs.mean(), sdrs[[score.model for score in scores].index("mnmf")]]
        )
    print(f"Pairs in the order of their SDR: {sum(pairs)} of {len(pairs)}")
    print(f"Models called worse whose SDR was lower: {sum(clear)} of {len(clear)}")
    print(f"The first had the best SDR: {sum(pick[0] == pick[1] for pick in picks)} of {len(picks)}")
    print("Mean SDR: first {:.1f}, best {:.1f}, any {:.1f}, mnmf {:.1f} dB".format(*np.mean(picks, axis=0)))


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]] or sys.exit(__doc__))
