"""Whether to trust a run's chains: R-hat, effective sample sizes, and what they mean."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sepzoo._run.differences import Difference, differences
from sepzoo.inference.core.problem import Labelled
from sepzoo.inference.engines import _convergence as convergence
from sepzoo.inference.engines._convergence import GOOD_ESS, GOOD_R_HAT, ROUGH_R_HAT, WATCHED, Verdict
from sepzoo.posterior import Posterior
from sepzoo.result import Result

_MOST_ENTRIES = 64  # of a large variable that is not a summary, evenly spaced
_LOW_ACCEPTANCE = 0.1
_BETWEEN_MODES = "swap", "tempering"  # moves that are meant to fail most of the time
_SAME_AUDIO_DB = 10.0
_LOW_BFMI = 0.3  # of the energy's changes over its spread


@dataclass(frozen=True)
class Row:
    """The diagnostics of one number. They are NaN for one that never changed."""

    name: str
    mean: float
    sd: float
    mcse: float
    ess_bulk: float
    ess_tail: float
    r_hat: float


@dataclass(frozen=True)
class Diagnosis:
    """What `diagnose` finds.

    Attributes:
        verdict: "trusted", "rough", "unconverged", "multimodal", "approximate", "short" or "point". It is on
            the summaries: energy shares, directions or delays, and levels in bands and in stretches of time.
        rows: the figures of the summaries, and then those of the rest.
        summaries: the names of the rows that are summaries.
        raw_verdict: the verdict on the rest, which is the log density and the model's own variables.
        differences: where chains that disagree do so.
    """

    verdict: str
    explanation: list[str]
    rows: list[Row]
    acceptance: dict[str, float]
    summaries: list[str] = field(default_factory=list)
    raw_verdict: str | None = None
    differences: list[Difference] = field(default_factory=list)


def _entries(
    name: str, item: Labelled, coords: Mapping[str, Any], *, is_whole: bool
) -> Iterator[tuple[str, np.ndarray]]:
    """(label, (chain, draw) values) for each entry of a variable, or for an even sample of them."""
    shape = item.values.shape[2:]
    series = np.real(item.values).reshape(*item.values.shape[:2], -1)
    size = series.shape[-1]
    count = size if is_whole else min(size, _MOST_ENTRIES)
    for flat in np.unique(np.linspace(0, size - 1, count).round().astype(int)):
        index = np.unravel_index(flat, shape)
        places = [
            coords[dim][k] if len(coords.get(dim, ())) > k else k for dim, k in zip(item.dims[2:], index)
        ]
        text = ", ".join(f"{place:g}" if isinstance(place, float) else str(place) for place in places)
        yield f"{name}[{text}]" if text else name, series[..., flat].astype(float)


def _drawn(posterior: Posterior) -> dict[str, Labelled]:
    statistics = posterior.groups.get("sample_stats", {})
    variables = {name: statistics[name] for name in ("lp",) if name in statistics}
    variables |= posterior.groups.get("posterior", {})
    return {name: v for name, v in variables.items() if v.dims[:2] == ("chain", "draw") and v.values.size}


def quantities(posterior: Posterior) -> dict[str, dict[str, np.ndarray]]:
    """The entries of the log density and of every variable, by variable. The watched ones come first."""
    variables = _drawn(posterior)
    summaries = convergence.summary_names(variables)
    return {
        name: dict(_entries(name, variables[name], posterior.coords, is_whole=name in summaries))
        for name in sorted(variables, key=lambda name: name not in WATCHED)
    }


def _rows(entries: dict[str, np.ndarray]) -> list[Row]:
    draws = np.stack(list(entries.values()), axis=-1)
    measures = convergence.mcse, convergence.ess_bulk, convergence.ess_tail, convergence.r_hat
    columns = [draws.mean(axis=(0, 1)), draws.std(axis=(0, 1), ddof=1), *(of(draws) for of in measures)]
    columns[1][np.isnan(columns[-1])] = 0
    return [Row(name, *map(float, figures)) for name, *figures in zip(entries, *columns)]


def _worst(rows: list[Row]) -> Row:
    return max(rows, key=lambda row: np.nan_to_num(row.r_hat))


def diagnose(result: Result) -> Diagnosis:
    """R-hat, ESS and Monte Carlo error of a result, and a verdict on it.

    The log density, energies and directions get a row per entry, and other variables a row for their worst.
    """
    posterior, run, sources = result.variables, result.run, result.sources
    variables = _drawn(posterior)
    if "draws" not in run and "lp" not in variables:
        stopped = (
            ""
            if run.get("converged", True)
            else " It was still improving when it stopped: raise --iterations."
        )
        point = f"This result is one estimate, so there are no chains to diagnose.{stopped}"
        return Diagnosis(
            "point", [point, "For a posterior, use a sampler, such as --model bayesian-mnmf."], [], {}
        )
    chains, draws = next(iter(variables.values())).values.shape[:2]
    statistics = posterior.groups.get("sample_stats", {})
    acceptance = {
        name.removeprefix("acceptance_"): float(item.values.mean())
        for name, item in statistics.items()
        if name.startswith("acceptance_")
    }
    judged = convergence.judge({name: item.values for name, item in variables.items()})
    if judged.name == "short":
        short = f"Do not trust the intervals: only {draws} draw(s) a chain were kept. Raise --iterations."
        return Diagnosis("short", [short], [], acceptance)
    names = convergence.summary_names(variables)
    every = {name: _rows(entries) for name, entries in quantities(posterior).items()}
    shown = {name: own if name in WATCHED else [_worst(own)] for name, own in every.items()}
    summaries = [row for name in names for row in shown[name]]
    rest = [name for name in every if name not in names]
    found = (
        differences(variables, posterior.coords, run) if judged.r_hat > ROUGH_R_HAT or judged.split else []
    )
    verdict = judged.name
    explanation = _explained(judged, _worst(summaries), chains, found) + _advice(judged, result, variables)
    if run.get("approximate"):
        verdict = "approximate" if verdict in ("trusted", "rough") else verdict
        approximate = (
            "This chain is approximate: however well it mixes, its spread is about a quarter too small. "
            "For intervals, set inference.approximate=false."
        )
        explanation = [approximate] if verdict == "approximate" else [*explanation, approximate]
    raw_verdict, of_raw = _judge_raw([row for name in rest for row in every[name]], chains)
    explanation += of_raw + _frozen(every.get("azimuth_deg", []))
    return Diagnosis(
        verdict,
        explanation + _remarks(statistics, acceptance, sources, chains),
        summaries + [row for name in rest for row in shown[name]],
        acceptance,
        [row.name for row in summaries],
        raw_verdict,
        found,
    )


def _explained(verdict: Verdict, worst: Row, chains: int, found: list[Difference]) -> list[str]:
    facts = (
        f"the largest R-hat is {worst.r_hat:.3f}, for {worst.name}, and the least ESS is {verdict.ess:.0f}"
    )
    said = {
        "multimodal": "Do not trust the intervals: the chains sit in different modes, or have yet to meet. "
        f"Their draws do not even overlap in {', '.join(verdict.split)}.",
        "unconverged": f"Do not trust the intervals: the chains have not converged; {facts}.",
        "rough": f"Trust the means, and take the intervals as rough: {facts}. To be trusted, R-hat must be "
        f"at most {GOOD_R_HAT} and ESS at least {GOOD_ESS * chains}.",
        "trusted": f"Trust the summaries, as far as the model fits the recording: {facts}.",
    }
    listed = [f"  {difference}" for difference in found]
    return [said[verdict.name], *(["The chains differ most in these:", *listed] if found else [])]


def _advice(verdict: Verdict, result: Result, variables: Mapping[str, Labelled]) -> list[str]:
    """What to do next. More sweeps are advised only where the draws show that they would help."""
    if verdict.name == "trusted":
        return []
    longer = (
        "raise --iterations"
        if result.spec.inference.runs_on_graph
        else "use `sepzoo extend`, or run again with --until trusted"
    )
    if verdict.name == "rough":
        return [f"The chains mix, so more draws will help: {longer}."]
    is_rising = "lp" in variables and _climbs(variables["lp"].values)
    advice = [
        f"The log density is still rising, so the warm-up was too short. For a longer one, {longer}."
        if is_rising
        else "The log density has levelled off, so more sweeps may not bring the chains together. Take the "
        "spread between the chains as the least uncertainty, and check --sources."
    ]
    unused = result.spec.inference.unused_moves(result.spec)
    if verdict.name == "multimodal" and not is_rising and "hops" in unused:
        advice.append("Run again with --until trusted, under which each chain looks for the highest mode.")
    elif "hamiltonian" in unused:
        advice.append(
            "Gibbs sweeps crawl where one source is far louder than another. Run again with --until trusted, "
            f"or with --set inference.hamiltonian={unused['hamiltonian']}, whose moves take long steps there."
        )
    return advice


def _climbs(lp: np.ndarray) -> bool:
    """Whether the log density of the chains has risen by more than it wavers."""
    third = max(2, lp.shape[1] // 3)
    first, last = lp[:, :third], lp[:, -third:]
    return bool(np.mean(last - first) > last.std(axis=1, ddof=1).mean())


def _judge_raw(rows: list[Row], chains: int) -> tuple[str | None, list[str]]:
    """The verdict on what is not a summary, by the same limits."""
    if not rows or np.isnan((worst := _worst(rows)).r_hat):
        return None, []
    least = np.nanmin([(row.ess_bulk, row.ess_tail) for row in rows])
    name = convergence.grade(worst.r_hat, least, chains)
    said = {
        "trusted": "can be trusted",
        "rough": "are rough",
        "unconverged": "have not converged, so do not read them one by one",
    }
    return name, [
        f"Taken apart, the model's own variables {said[name]}: the largest R-hat is {worst.r_hat:.3f}, for "
        f"{worst.name}, and the least ESS is {least:.0f}."
    ]


def _frozen(azimuths: list[Row]) -> list[str]:
    if not (names := [row.name for row in azimuths if np.isnan(row.r_hat)]):
        return []
    return [
        f"{', '.join(names)} never left one cell of the grid. No R-hat can tell a sure direction from a "
        "stuck one, so start the chains elsewhere, with --direction, and see whether they return."
    ]


def _remarks(
    statistics: Mapping[str, Labelled],
    acceptance: dict[str, float],
    sources: list[dict[str, Any]],
    chains: int,
) -> list[str]:
    remarks = ["One chain cannot reveal other modes. Run --chains 4."] if chains == 1 else []
    if "diverging" in statistics and (count := int(statistics["diverging"].values.sum())):
        remarks.append(
            f"{count} draw(s) diverged, which may bias the result. Raise inference.target_accept, or use "
            "firmer priors."
        )
    if "energy" in statistics and "tree_depth" in statistics:
        energy, depth = statistics["energy"].values, statistics["tree_depth"].values
        missing = np.min(np.mean(np.diff(energy) ** 2, axis=1) / (energy.var(axis=1) + 1e-300))
        remarks.append(
            f"The trees of NUTS were up to {depth.max():.0f} deep, and the least E-BFMI is {missing:.2f}"
            + ("." if missing >= _LOW_BFMI else ", so it explores the tails of the posterior slowly.")
        )
    remarks += [
        f"Only {rate:.0%} of the proposals for '{name}' were accepted. Try another inference.start."
        for name, rate in acceptance.items()
        if rate < _LOW_ACCEPTANCE and name not in _BETWEEN_MODES
    ]
    levels = [source["chain_agreement_db"] for source in sources if "chain_agreement_db" in source]
    if levels:
        listed = ", ".join(f"{level:.0f}" for level in levels)
        remarks.append(
            f"The chains agree on each source's audio to {listed} dB, so "
            + ("it can be used." if min(levels) >= _SAME_AUDIO_DB else "they found different separations.")
        )
    return remarks
