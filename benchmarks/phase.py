"""The phase models: their speed on three seconds, and their SIR by method and condition.

python benchmarks/phase.py                    the speed figures
python benchmarks/phase.py SCENES OUT.png     figures 3.9 and 4.2 of Traa 2016, on a folder of scenes

A scene is a folder with mix.flac, ref_k.flac and array.csv. The methods use the thesis's masks, not the
catalog's Wiener filter. supervised-nmf learns from the first half of each reference, and is scored on the
second half.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

import sepzoo
from sepzoo.synthetic import make_scene

HARD, SOFT = {"mixing.output": "hard"}, {"mixing.output": "soft"}
FIGURES = {
    "Phase differences (figure 3.9)": dict.fromkeys(
        ["duet", "ranshac", "wrapped-gaussian", "wrapped-spline"], HARD
    ),
    "Factorisations (figure 4.2)": {"supervised-nmf": {}, "srp-lcmv": {}}
    | dict.fromkeys(["directional-nmf", "directional-ntf", "factorial-ntf", "ctf-ipd", "ctf-raw"], SOFT),
}


def measure() -> dict[str, float]:
    """Two talkers, 3 s at 16 kHz, four microphones 10 cm apart. The least processor time of three calls."""
    scene = make_scene(kinds=("talker", "talker"), seconds=3.0, spacing=0.1, rt60=0.25)
    inputs = {"sample_rate": scene.sample_rate, "n_sources": 2, "array": scene.positions, "threads": 1}
    figures = {}
    for model in [name for methods in FIGURES.values() for name in methods if name != "supervised-nmf"]:
        spec, times = sepzoo.load_spec(model), []
        for _ in range(3):
            start = time.process_time()
            sepzoo.separate(scene.mixture, model=spec, **inputs)
            times.append(time.process_time() - start)
        figures[f"{model}, seconds for 3 s"] = min(times)
    return figures


def sir(scene: Path, model: str, settings: dict[str, str]) -> float:
    """The mean over the sources, in dB."""
    mixture, rate = soundfile.read(scene / "mix.flac")
    references = np.array([soundfile.read(file)[0] for file in sorted(scene.glob("ref_*"))])
    inputs = {"sample_rate": rate, "n_sources": len(references), "model": model, "threads": 1}
    if "training" not in sepzoo.load_spec(model).needs:
        result = sepzoo.separate(mixture, array=scene / "array.csv", settings=settings, **inputs)
        return float(sepzoo.evaluate(references, result.images).sir.mean())
    half = len(mixture) // 2
    with tempfile.TemporaryDirectory() as folder:
        examples = [str(Path(folder, f"{j}.wav")) for j in range(len(references))]
        for file, reference in zip(examples, references):
            soundfile.write(file, reference[:half], rate, "FLOAT")
        result = sepzoo.separate(mixture[half:, :1], settings={"source.templates": examples}, **inputs)
    return float(sepzoo.evaluate(references[:, half:], result.images).sir.mean())


def redraw(folder: Path, out: Path) -> None:
    """Print a table of SIR, and draw it as bars grouped by scene."""
    from matplotlib.figure import Figure

    scenes = sorted(file.parent for file in folder.glob("*/mix.flac"))
    figure, places = Figure(figsize=(10, 7), layout="constrained"), np.arange(len(scenes))
    print("| method |", " | ".join(scene.name for scene in scenes), "| mean |")
    for ax, (title, methods) in zip(figure.subplots(2), FIGURES.items()):
        width = 0.8 / len(methods)
        for k, (model, settings) in enumerate(methods.items()):
            values = [sir(scene, model, settings) for scene in scenes]
            print(f"| `{model}` |", *(f"{value:.1f} |" for value in [*values, np.mean(values)]), flush=True)
            ax.bar(places - 0.4 + (k + 0.5) * width, values, width, label=model)
        ax.set_xticks(places, [scene.name for scene in scenes])
        ax.set(title=title, ylabel="SIR (dB)")
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.savefig(out)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        redraw(Path(sys.argv[1]), Path(sys.argv[2]))
    elif len(sys.argv) == 1:
        for label, seconds in measure().items():
            print(f"{label}: {seconds:.2f}")
    else:
        sys.exit(__doc__)
