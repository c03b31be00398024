"""Effective samples per CPU-second: the systems take turns, and their chains are then pooled and checked."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from benchmarks.estimates import ess, r_hat
from benchmarks.options import scaled
from benchmarks.problems import HIERARCHIES, LARGEST_Z, Problem
from benchmarks.report import Table, figure, note, spread, verdict
from benchmarks.speed.peers import Unavailable
from benchmarks.speed.systems import Systems, Timed

LARGEST_R_HAT = 1.05


@dataclass(frozen=True)
class Entrant:
    system: str
    label: str
    draws: int  # in a chain: enough for a steady ESS, and a time that the clock resolves
    options: Mapping[str, Any] = field(default_factory=dict)


class Contest(NamedTuple):
    title: str
    quantity: str | None  # whose ESS counts; `None` for the worst parameter
    rival: str | None  # the label of the entrant that the target refers to; `None` for the best peer
    target: float  # the least ratio of ours to the rival's
    entrants: Sequence[Entrant]  # ours first
    chains: int = 1  # in a round


def _unbounded(
    title: str, quantity: str, ours: int, yardstick: Entrant, webppl: int, also_alone: bool = False
) -> Contest:
    alone = [Entrant("spcf", "spcf --no-moves", ours, {"moves": False})] * also_alone
    entrants = [Entrant("spcf", "spcf", ours), *alone, yardstick, Entrant("webppl", "WebPPL MH", webppl)]
    return Contest(title, quantity, "yardstick", 0.5, entrants)


def _yardstick(draws: int, tuning: str, swaps: int = 0) -> Entrant:
    """`tuning` is the number of steps, the smooth step and the jump step."""
    return Entrant("yardstick", "yardstick", draws, {"tuning": tuning, "swaps": swaps})


def _fixed(title: str, rival: str) -> Contest:
    entrants = [
        Entrant("spcf", "spcf np-nuts", 1000, {"algo": "np-nuts"}),
        Entrant("nutpie", "nutpie", 1000),
        Entrant("nutpie", "nutpie, low rank", 1000, {"low_rank_modified_mass_matrix": True}),
        Entrant("numpyro", "NumPyro", 1000),
        Entrant("numpyro", "NumPyro, dense", 1000, {"dense_mass": True}),
    ]
    return Contest(f"{title}, worst parameter", None, rival, 1.0, entrants, chains=4)


def _hierarchy(
    title: str, forms: Mapping[str, Mapping[str, bool]], chains: int = 4, draws: int = 2500
) -> Contest:
    """Ours is the program as written, with our default of draws. The rival is the form that does best."""
    rivals = [Entrant("nutpie", f"nutpie, {label}", draws, {"form": form}) for label, form in forms.items()]
    return Contest(title, None, None, 1.0, [Entrant("spcf", "spcf", 2500), *rivals], chains)


_BOTH_FORMS = {"centred": {"centred": True}, "non-centred": {"centred": False}}

CONTESTS = {
    "geometric": _unbounded("geometric", "value", 200_000, _yardstick(200_000, "2 0.1 0.3"), 50_000, True),
    "walk": _unbounded(
        "pedestrian, start", "value", 50_000, _yardstick(100_000, "10 0.1 0.1"), 100_000, True
    ),
    "gmm": _unbounded("GMM, K", "k", 10_000, _yardstick(100_000, "6 0.04 0.12", swaps=1), 15_000),
    "dpmm": _unbounded(
        "DP mixture, log weight", "log_weight", 2_500, _yardstick(3_000, "20 0.04 0.07"), 25_000
    ),
    "eight_schools": _fixed("eight schools", "nutpie"),
    "kidiq": _fixed("kidiq", "NumPyro, dense"),
    "ark": _fixed("arK", "nutpie"),
    "schools": _hierarchy("eight schools, no flags", {"non-centred": {}}),
    "groups": _hierarchy("groups, τ", {"centred": {}}),
    "level": _hierarchy("level, drift", {"centred": {}}),
    "radon": _hierarchy("radon, worst parameter", _BOTH_FORMS, chains=1),
    "election": _hierarchy("election, worst parameter", {"non-centred": {"centred": False}}, 1, 400),
    "drivers": _hierarchy("drivers, worst parameter", {"as written": {}}, 1, 1000),
}


@dataclass(frozen=True)
class Score:
    ess: float
    seconds: float
    round_rates: list[float]
    r_hat: float
    z_scores: dict[str, float]

    @property
    def rate(self) -> float:
        return self.ess / self.seconds

    @property
    def worst_z(self) -> float | None:
        return max(map(abs, self.z_scores.values()), default=None)

    @property
    def fault(self) -> str | None:
        if not self.r_hat < LARGEST_R_HAT:
            return "not mixed"
        return "wrong" if self.worst_z is not None and not self.worst_z < LARGEST_Z else None


def score(problem: Problem, quantity: str | None, rounds: Sequence[Timed]) -> Score:
    names = [quantity] if quantity else problem.variables
    pooled = {name: np.concatenate([timed.draws[name] for timed in rounds]) for name in rounds[0].draws}
    return Score(
        ess=min(ess(pooled[name]) for name in names),
        seconds=sum(timed.seconds for timed in rounds),
        round_rates=[min(ess(timed.draws[name]) for name in names) / timed.seconds for timed in rounds],
        r_hat=max(r_hat(pooled[name]) for name in {*names, *problem.variables}),
        z_scores={check.label: check.z_score for check in problem.checks(pooled)},
    )


def measure(
    problems: Mapping[str, Problem | None],
    chosen: Collection[str],
    systems: Systems,
    rounds: int,
    scale: float,
    seed: int,
) -> Iterator[Table]:
    """`problems` has `None` for those whose data was not given, and `chosen` names the systems to run."""
    targets = Table(
        "targets", ["Model, quantity", "spcf", "Rival", "Ratio", "By round", "Target", "", "Best peer"]
    )
    details = Table(
        "systems",
        ["Model, quantity", "System", "ESS/s", "By round", "ESS", "CPU s", "R-hat", "Worst z", "Posterior"],
    )
    for name, problem in problems.items():
        contest = CONTESTS[name]
        if problem is None:
            details.omit(
                contest.title, f"it needs {'--hierarchies' if name in HIERARCHIES else '--posteriors'}"
            )
            continue
        entrants = [entrant for entrant in contest.entrants if entrant.system in chosen]
        timings: dict[str, list[Timed]] = {entrant.label: [] for entrant in entrants}
        for turn in range(rounds):
            note(f"{name}: round {turn + 1} of {rounds}")
            for entrant in entrants[:: -1 if turn % 2 else 1]:  # a drift in the machine's speed cancels
                draws, round_seed = scaled(entrant.draws, scale), 1000 * seed + turn
                try:
                    timed = systems.sample(
                        entrant.system, problem, contest.chains, draws, round_seed, entrant.options
                    )
                    timings[entrant.label].append(timed)
                except Unavailable as reason:
                    details.omit(f"{entrant.label} on {name}", reason)
                    entrants.remove(entrant)
        scores = {
            entrant.label: score(problem, contest.quantity, timings[entrant.label]) for entrant in entrants
        }
        _add_details(details, problem, contest, scores)
        _add_target(targets, name, contest, scores)
    every_system = {entrant.system for contest in CONTESTS.values() for entrant in contest.entrants}
    details.complete &= set(problems) == set(CONTESTS) and every_system <= set(chosen)
    targets.complete = details.complete
    yield from (targets, details)


def _add_details(table: Table, problem: Problem, contest: Contest, scores: Mapping[str, Score]) -> None:
    for row, (label, found) in enumerate(scores.items()):
        table.add(
            contest.title * (row == 0),
            label,
            figure(found.rate),
            spread(found.round_rates),
            figure(found.ess),
            figure(found.seconds),
            f"{found.r_hat:.3f}",
            "" if found.worst_z is None else f"{found.worst_z:.1f}",
            f"**{found.fault}**" if found.fault else "right" if problem.known else "mixed; no known answer",
            model=problem.name,
            system=label,
            rate=found.rate,
            **asdict(found),
        )


def _add_target(table: Table, name: str, contest: Contest, scores: Mapping[str, Score]) -> None:
    best = _best_peer(contest, scores)
    label = contest.rival or best
    ours, rival = scores.get(contest.entrants[0].label), scores.get(label)
    if ours is None or rival is None:
        return
    ratio = _ratio(ours.rate, rival.rate)
    ratios = list(map(_ratio, ours.round_rates, rival.round_rates))
    met = ratio >= contest.target and not ours.fault
    table.add(
        contest.title,
        figure(ours.rate) + _caveat(ours),
        f"{label} {figure(rival.rate)}{_caveat(rival)}",
        figure(ratio, 2),
        spread(ratios),
        f"≥ {contest.target:g}",
        verdict(met),
        best and f"{best} {figure(scores[best].rate)}{_caveat(scores[best])}",
        model=name,
        ratio=ratio,
        round_ratios=ratios,
        met=met,
    )


def _best_peer(contest: Contest, scores: Mapping[str, Score]) -> str:
    labels = [entrant.label for entrant in contest.entrants if entrant.system not in ("spcf", "yardstick")]
    peers = {label: scores[label] for label in labels if label in scores}
    return max(peers, key=lambda label: (not peers[label].fault, peers[label].rate), default="")


def _caveat(found: Score) -> str:
    return f" ({found.fault})" if found.fault else ""


def _ratio(ours: float, theirs: float) -> float:
    return ours / theirs if theirs else float("inf")
