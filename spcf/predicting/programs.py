"""A program as a subject. Its reruns are compiled, whichever back end made the fit."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from spcf.compiler import compile_program
from spcf.grammar.program import InputValue, Program
from spcf.predicting.logging_terms import LARGEST, with_logging
from spcf.predicting.witness import Role, Spot, Witness
from spcf.samplers.rerun import Rerunner, Rows
from spcf.seam.run import Kind
from spcf.seam.weight_function import Limits, Needs


class ProgramSubject:
    def __init__(self, program: Program, limits: Limits, *, replicates: bool, statistics: bool) -> None:
        self.source, self.result_type, self._limits = program.source, program.result_type, limits
        self._logging = with_logging(program, replicates=replicates, statistics=statistics)
        self.spots: list[Spot] = [spot for spot in self._logging.spots if spot]

    def on(self, data: Mapping[str, InputValue]) -> Witness:
        program, spots, own_sites = self._logging
        kinds, needs = [Kind.JUMP] * len(spots), Needs(gradient=False, holding=True)
        central = [spot is not None and spot.role is not Role.DRAW for spot in spots]
        rerun = Rerunner(compile_program(program, data, kinds, needs), self._limits, own_sites, central)
        index_of_site = np.cumsum([spot is not None for spot in spots], dtype=int) - 1

        def witness(states: Rows, roles: Collection[Role], seed: Sequence[int]) -> tuple[Rows, Rows]:
            results, log = rerun(states, [spot is not None and spot.role in roles for spot in spots], seed)
            log.items["site"] = index_of_site[log.items["site"]]
            values = log.items["value"]
            values[np.abs(values) == LARGEST] *= np.inf
            return results, log

        return witness
