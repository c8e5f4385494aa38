"""The parts of the page, from top to bottom. A part with nothing to say is None."""

import base64
import hashlib
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import quote

import numpy as np

from sepzoo.report import assets, paths, pictures, turns
from sepzoo.report.markup import Markup, facts, tag
from sepzoo.report.preview import Preview
from sepzoo.report.subject import ResultLike

_SCRIPT_HASH = base64.b64encode(hashlib.sha256(assets.SCRIPT.encode()).digest()).decode()
_POLICY = (
    "default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'; "
    f"script-src 'sha256-{_SCRIPT_HASH}'"
)


def render(result: ResultLike, title: str, *, links: bool) -> str:
    preview = Preview.of(result)
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", f"{title} · sepzoo"),
        tag("style", Markup(assets.STYLE)),
    )
    panels = _directions(result), _delays(result), _count(result), _convergence(result)
    main = tag(
        "main",
        _heading(result, preview, title),
        _warnings(result),
        turns.lanes(result.sources, preview.seconds, _axis(preview.seconds)),
        paths.paths(result.sources, preview.seconds, _axis(preview.seconds)),
        *_tracks(result, preview, links),
        tag("div", *panels, class_="panels"),
        tag("details", tag("summary", "The model's spec"), tag("pre", result.spec.to_toml())),
        _note(", ".join(f"{name} {version}" for name, version in result.versions.items())),
    )
    page = tag("html", head, tag("body", main, tag("script", Markup(assets.SCRIPT))), lang="en")
    return f"<!doctype html>\n{page}\n".encode(errors="replace").decode()  # a file's name may not be Unicode


def _heading(result: ResultLike, preview: Preview, title: str) -> Markup:
    count, _, channels = result.images.shape
    items = {
        "Sources": f"{count}, estimated" if "count" in result.run else str(count),
        "Length": _clock(preview.seconds),
        "Channels": f"{channels} at {result.sample_rate / 1000:g} kHz",
        "Model": result.spec.name,
        "Seed": str(result.seed),
        "Took": _clock(result.seconds),
    }
    advice = "Press a spectrogram to play from there. Start another track to hear the same moment in it."
    if not count:
        advice = "No source was found. The whole recording is in the residual."
    return tag("header", tag("h1", title), facts(items.items()), tag("p", advice), _about(preview))


def _warnings(result: ResultLike) -> Markup | None:
    items = [tag("li", warning) for warning in result.warnings]
    return tag("section", tag("h2", "Warnings"), tag("ul", *items), class_="warnings") if items else None


def _tracks(result: ResultLike, preview: Preview, links: bool) -> Iterator[Markup]:
    tracks: list[tuple[str, Mapping[str, Any]]] = [("Mixture", {})]
    tracks += [(turns.title_of(number, source), source) for number, source in enumerate(result.sources, 1)]
    tracks += [] if result.residual is None else [("Residual", {"file": "residual.wav"})]
    blocks = result.variables.groups.get("blocks")
    for index, ((name, source), url) in enumerate(zip(tracks, pictures.spectrogram_urls(preview))):
        file, is_source = source.get("file") if links else None, 1 <= index <= len(result.sources)
        link = file and tag("a", file, href=f"./{quote(file, safe='')}", class_="note")
        picture = tag("img", src=url, alt=f"Spectrogram of {name[0].lower()}{name[1:]}")
        parts = [
            tag("header", tag("h2", name, " ", link), facts(_source_facts(source))),
            tag("div", picture, tag("span", f"0 to {pictures.top_khz(preview):g} kHz"), class_="spectrogram"),
            _axis(preview.length_s),
            tag("audio", controls="", src=preview.audio_url(index), aria_label=name),
        ]
        if is_source and blocks:
            energy = blocks["energy"].values[:, index - 1]
            parts += [pictures.activity(energy), _axis(preview.seconds, "level over the whole recording")]
        style = f"--own: {pictures.colour(index)}" if is_source else None
        yield tag("section", *parts, class_="track", style=style)


def _source_facts(source: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if (share := source.get("energy_share")) is not None:
        yield "Energy", f"{share:.0%}"
    if (azimuth := source.get("azimuth_deg")) is not None:
        ends = [round(end) % 360 for end in source.get("azimuth_interval_deg") or ()]
        yield "Azimuth", f"{round(azimuth) % 360}°" + (" ({}° to {}°)".format(*ends) if ends else "")
    if (snr := source.get("predicted_snr_db")) is not None:
        yield "Predicted SNR", f"{snr:.1f} dB"
    if interval := source.get("snr_interval_db"):
        yield "SNR, 90% interval", "{:.1f} to {:.1f} dB".format(*interval)


def _axis(seconds: float, middle: str | None = None) -> Markup:
    labels = "0", middle or _clock(seconds / 2), _clock(seconds)
    return tag("div", *(tag("span", label) for label in labels), class_="axis")


def _about(preview: Preview) -> Markup:
    text = f"The players hold compressed previews of channel {preview.channel + 1}, all at one gain."
    if starts := preview.excerpts_s:
        each, places = _clock(preview.length_s / len(starts)), ", ".join(map(_clock, starts))
        text += f" They hold {len(starts)} excerpt(s) of {each}, which begin at {places}."
    return _note(text)


def _directions(result: ResultLike) -> Markup | None:
    if all(source.get("azimuth_deg") is None for source in result.sources):
        return None
    return _panel("Directions", pictures.compass(result.sources), _note("The array, seen from above."))


def _delays(result: ResultLike) -> Markup | None:
    rows = [
        [f"Source {number}", *("" if delay is None else f"{1000 * delay:z.2f}" for delay in delays[1:])]
        for number, source in enumerate(result.sources, 1)
        if len(delays := source.get("delays_s") or ()) > 1
    ]
    if not rows:
        return None
    first, *others = result.variables.coords.get("channel", range(1, len(rows[0]) + 1))
    table = _table(["Channel", *map(str, others)], rows)
    return _panel(
        "Delays", table, _note(f"Milliseconds by which each channel hears it after channel {first}.")
    )


def _count(result: ResultLike) -> Markup | None:
    if not (count := result.run.get("count")):
        return None
    rows = [
        [str(number), tag("meter", value=f"{chance:.3f}", aria_label=f"{number} sources"), f"{chance:.0%}"]
        for number, chance in sorted(count["probabilities"].items(), key=lambda item: int(item[0]))
        if chance >= 0.005
    ]
    verdict = f"Estimated as {count['n_sources']}, with {count['confidence']:.0%} confidence."
    remedy = _note("If you know the number, give it with --sources.")
    return _panel(
        "Number of sources", tag("p", verdict), _table(["Sources", "", "Probability"], rows), remedy
    )


def _convergence(result: ResultLike) -> Markup:
    run, groups = result.run, result.variables.groups
    traces = [
        groups[group][name].values
        for group in ("warmup_sample_stats", "sample_stats")
        for name in ("objective", "lp")
        if name in groups.get(group, {})
    ]
    items = [
        (key.capitalize(), str(run[key])) for key in ("iterations", "chains", "draws", "start") if key in run
    ]
    if "converged" in run:
        items.append(("Stopped", "on converging" if run["converged"] else "at the iteration limit"))
    if not traces or not (objective := np.hstack(traces)).size:
        return _panel("Convergence", facts(items) if items else _note("No model was fitted."))
    picture = tag("img", src=pictures.trace_url(objective), alt="The objective by iteration", class_="trace")
    return _panel("Convergence", facts(items), picture, _note("Higher is better. It should level off."))


def _panel(heading: str, *parts: Markup) -> Markup:
    return tag("section", tag("h2", heading), *parts)


def _note(text: str) -> Markup:
    return tag("p", text, class_="note")


def _table(header: list[str], rows: list[list[str]]) -> Markup:
    lines = [tag("tr", *(tag("th", cell) for cell in header))]
    lines += [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    return tag("div", tag("table", *lines), class_="wide")


def _clock(seconds: float) -> str:
    if seconds < 60:
        return f"{round(seconds, 1):g} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes}:{rest:02}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02}:{rest:02}"
