"""Finds a datum that is scored by a mass in some runs or components, and by a density in others.

That turns on the data: all is well if the datum picks the term, or if one of the two is 0 there. So the
interpreter makes a few short runs, which between them take the rare branches too.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from spcf.caution import Caution
from spcf.diagnosis.measures import EQUALITIES, scored_equalities
from spcf.diagnosis.places import Drawn, rank_of
from spcf.diagnosis.thinning import Thinning
from spcf.diagnosis.units import Clash, Observation, WeighingReals, Weight, clash_between
from spcf.errors import Source
from spcf.grammar import terms
from spcf.grammar.lowering.vocabulary import COMPARISONS
from spcf.grammar.program import InputValue, Program
from spcf.interpreter import Machine, from_input
from spcf.interpreter.distributions import log_density
from spcf.interpreter.values import Items, Law, Value
from spcf.seam.callback import Context, Halt, Number
from spcf.seam.run import Kind
from spcf.seam.weight_function import Limits

_STEPS_IN_ALL = 40_000_000  # under half a second
_LIMITS = Limits(steps=_STEPS_IN_ALL // 3)
_PLAIN_RUNS = 12
FAR = 7.0  # an entry that takes a branch of probability 1e-11
_FAR_ENTRIES = 64  # of one site, so that a loop which they prolong still ends


def atoms_against_densities(program: Program, data: Mapping[str, InputValue]) -> list[Caution]:
    thinning, equalities = Thinning(program, data), scored_equalities(program.term)
    inputs = from_input(thinning.of_input(data))

    def probed(seed: int, site: int | None, entry: float) -> Probe:
        probe = Probe(seed, site, entry)
        with suppress(Halt):  # what was scored until then still counts
            probe.run(Machine(program, inputs, probe.reals), thinning, equalities)
        return probe

    return first_clash((probed(seed, *push) for seed, push in enumerate(_pushes(program))), program.source)


def first_clash(probes: Iterable[Probe], source: Source) -> list[Caution]:
    """Within one of the runs or between two, of as many as there is time for."""
    earlier: list[Probe] = []
    for probe in probes:
        if clash := probe.clash or next(filter(None, map(probe.clash_with, earlier)), None):
            return [_caution(clash, source)]
        earlier.append(probe)
        if sum(each.steps for each in earlier) > _STEPS_IN_ALL:
            break
    return []


def _pushes(program: Program) -> Iterator[tuple[int | None, float]]:
    """For each run, the site whose entries are pushed to one end, if any."""
    choosers = [index for index, site in enumerate(program.sites) if site.kind != Kind.SMOOTH]
    yield from [(None, 0.0)] * 2
    yield from ((site, entry) for site in choosers for entry in (FAR, -FAR))
    yield from [(None, 0.0)] * (_PLAIN_RUNS - 2)


class Probe(Context):
    """One run, which notes what it scores and goes on after a score of 0."""

    def __init__(self, seed: int = 0, site: int | None = None, entry: float = 0.0) -> None:
        super().__init__(_LIMITS)
        self.reals = WeighingReals(self)
        self.clash: Clash | None = None
        self._random, self._pushed, self._far_entries = random.Random(seed), site, [entry] * _FAR_ENTRIES
        self._observations: list[Observation] = []
        self._compared: list[float] = []  # by the latest comparison, other than the literal beside a datum
        self._refused: set[float] = set()  # the data on which a condition failed

    def entry(self, site: int) -> Number:
        noise = self._random.gauss()
        return self._far_entries.pop() + noise / 10 if site == self._pushed and self._far_entries else noise

    def factor(self, log_factor: Number) -> None:
        if isinstance(log_factor, Weight):
            self._observations += log_factor.observations
            self.clash = self.clash or log_factor.clash
        elif log_factor == -math.inf:
            self._refused.update(self._compared)
        self.reals.equality, self._compared = None, []

    def observe(self, point: Value, law: Law) -> None:
        self.factor(log_density(self.reals, _of_scalar_families(law), point, rank_of(point)))

    def run(self, machine: Machine, thinning: Thinning, equalities: Mapping[int, bool]) -> None:
        while machine.frames and not self.clash:
            redex, _, operands, values = machine.frames[-1]
            for index, operand in enumerate(operands):
                if isinstance(operand, terms.List):
                    values[index] = thinning.of_literal(values[index])
            if isinstance(redex, terms.LogDensity | terms.Sample):
                values[-1] = _of_scalar_families(values[-1])
            elif isinstance(redex, terms.Primitive) and redex.name in COMPARISONS:
                self._compare(redex, values, equalities.get(id(redex)))
            machine.step()

    def clash_with(self, other: Probe) -> Clash | None:
        refused = self._refused | other._refused
        one, another = (
            [each for each in run._observations if each.datum not in refused] for run in (self, other)
        )
        return clash_between(one, another)

    def _compare(self, comparison: terms.Primitive, values: list[Value], is_hard: bool | None) -> None:
        """`is_hard` is `None` unless it is an equality that decides a score."""
        sides, is_drawn = zip(comparison.arguments, values, strict=True), Drawn in map(type, values)
        self._compared = [value for side, value in sides if is_drawn or not isinstance(side, terms.Real)]
        self.reals.equality = None
        if comparison.name in EQUALITIES and values[0] == values[1] and (is_hard or not is_drawn):
            self.reals.equality = Observation(float(values[0]), True, comparison.name, comparison.position)
            if is_hard is not None:
                self._observations.append(self.reals.equality)


def _of_scalar_families(law: Law) -> Law:
    """With each `categorical` as a family, which tags its draws and weights, and has no rare outcome."""
    if law.family == "categorical":
        return Law("discrete_uniform", (0.0, len(law.arguments[0]) - 1.0), (0, 0), 0)
    if law.family == "mixture":
        weights, components = law.arguments
        return replace(law, arguments=(weights, Items(map(_of_scalar_families, components))))
    return law


def _caution(clash: Clash, source: Source) -> Caution:
    mass, density = clash
    elsewhere = "" if mass.position == density.position else f" at {source.locate(mass.position)}"
    atom = f"the test `{mass.scorer}`" if mass.scorer in EQUALITIES else "a discrete distribution"
    datum = f"{mass.datum:.15g}"
    return Caution(
        "an atom is weighed against a density",
        f"the datum {datum} is scored by the {density.scorer} density in some runs or components, and in "
        f"others by a probability mass, from {atom}{elsewhere}. The two cannot be compared: an atom "
        "outweighs any density, so the result would change with the datum's units",
        density.position,
        f"Let the datum pick the term, as in `if y == {datum} then (the mass) else (the density)`, or give "
        "the continuous part the probability of the interval that rounds to the datum.",
    )
