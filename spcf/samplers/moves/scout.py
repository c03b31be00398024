"""Scouting: in warm-up, force outcomes however rare or costly, fit what is born, and compare masses.

The chain goes to a region that is far better than its own. Of those that seem to hold real mass, or that
could not be weighed, it keeps a list of questions. As a move it changes nothing: it looks at the state, and
strikes off what it sees. Questions that are left at the end are grounds for doubt.
"""

import math
from collections import deque
from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spcf.native.jit import native
from spcf.native.memory import allocate, view
from spcf.samplers.core.forms import open_ledger
from spcf.samplers.core.move import Observed
from spcf.samplers.core.state import ChainState
from spcf.samplers.edits.bench import ITERATIONS, REAL_MASS, SCOUTS_ITERATIONS, Editing
from spcf.samplers.edits.leads import Lead, leads_from, least_birth
from spcf.samplers.edits.state import Alteration, Change, Editor, Fitted
from spcf.seam.records import Concern, Finding
from spcf.seam.structs import Buffer, Struct, struct

_ATTEMPT, _SOUND = f"{__name__}.attempt", "spcf.samplers.edits.sounding.sound"

_GREAT_MASS = math.log(0.3)  # over that of the current region
_LEAST_WORK = 3e6  # in one outing
_SHARE_OF_WORK = 0.1
_FROZEN_WORK = 6e8  # for sites whose choices have never varied
_TRY_WORK = 1e4
_LONGEST_RUN = 5e8  # in work
_NARROW_WORK = 2.5e9  # for a birth that keeps finding new peaks
_FEWEST_TRIES, _MOST_TRIES = 2, 400
_COSTLY = 20  # times the steps of another region


class Wanted(IntEnum):
    OUTCOME = 0  # that the draw takes the question's value
    CHANGE = 1  # that it takes any other than its first
    BIRTH = 2  # that the draw is made at all
    NOTHING = 3  # can answer it: what is born has more peaks than could be tried


@struct
class Question(Struct):
    wanted: int
    site: int
    address: int
    value: float
    first: float  # the first two values that the draw was seen to take
    second: float
    cautious: float  # the log mass that was vouched for
    present: int  # the looks at which the draw was made
    is_idle: bool  # whether the answer only guides the next outing
    answered: bool


@struct
class Scouting(Editor):
    questions: Buffer[Question]
    looks: int
    outings: int


@native
def _note(question: Question, value: float) -> None:
    """A draw that gets about is not stuck, and may well have left behind what was asked of it."""
    question.present += 1
    is_new = value != question.first and value != question.second
    if question.wanted == Wanted.NOTHING:
        return
    if question.wanted == Wanted.OUTCOME:
        question.answered |= value == question.value or (is_new and question.second != question.first)
    else:
        question.answered |= is_new or question.wanted == Wanted.BIRTH
    question.second = value if is_new else question.second


@native
def attempt(chain: ChainState, scouting: Scouting) -> bool:
    questions, ledger, is_open = scouting.questions, chain.scratch.ledger, scouting.looks < 0
    for q in range(questions.size):
        is_open |= not questions[q].answered
    if is_open and open_ledger(chain):
        scouting.looks += 1
        for q in range(questions.size):
            for place in range(0 if questions[q].answered else ledger.size):
                if ledger[place].address == questions[q].address:
                    _note(questions[q], ledger[place].value)
            chain.work += 0 if questions[q].answered else ledger.size
    return False


class Scout(Editing):
    name = "scout"
    State = Scouting
    own: Scouting
    helpers = (*Editing.helpers, _SOUND)

    def is_offered(self) -> bool:
        return not view(self.own.questions)["answered"].all()

    def floor(self, exploring: bool) -> float:
        return 0.02

    def begin(self, lengths: NDArray[np.int64]) -> None:
        super().begin(lengths)
        self._go_out(_LEAST_WORK, may_move=not self.chain.search.is_given)

    def close_window(self, observed: Observed) -> None:
        """Once the chain has settled, and again at the last window that can still give looks a share."""
        window = observed.window
        is_last = window.splits_work and not window.adapts_steps
        if (is_last or (window.settled and self.own.outings == 1)) and not observed.hurried:
            self._go_out(
                _LEAST_WORK + _SHARE_OF_WORK * self.chain.work, may_move=not is_last, searches=not is_last
            )
        if is_last:
            questions = view(self.own.questions)
            questions["answered"] |= questions["is_idle"]

    def findings(self) -> Iterator[Finding]:
        questions = view(self.own.questions)
        is_usual = (2 * questions["present"] >= self.own.looks) | (questions["wanted"] >= Wanted.BIRTH)
        changes = questions["wanted"] == Wanted.CHANGE
        is_excused = questions["is_idle"] | changes & ~np.isin(questions["site"], list(self._frozen_sites()))
        for question in questions[is_usual & ~is_excused & ~questions["answered"]]:
            position, cautious = self.function.facts[question["site"]].position, question["cautious"]
            detail = f"{question['value']:g}" if question["wanted"] == Wanted.OUTCOME else ""
            concern = Concern.UNVISITED if cautious > REAL_MASS else Concern.UNSCOUTED
            yield Finding(concern, position, detail, decisive=bool(cautious > _GREAT_MASS))

    def _go_out(self, allowance: float, may_move: bool, searches: bool = False) -> None:
        """Try each lead once, and then again for as long as its results differ."""
        chain, start, tries = self.chain, self.chain.work, 0
        frozen = self._frozen_sites()
        ledger, leads = self._look_round()
        queue = deque(leads)
        while queue and not chain.stop:
            lead = queue.popleft()
            is_frozen = lead.place >= 0 and ledger[lead.place]["site"] in frozen
            if tries >= _FEWEST_TRIES and chain.work - start > allowance + _FROZEN_WORK * is_frozen:
                continue
            tries += 1
            if self._follow(lead, may_move):
                ledger, leads = self._look_round()
                queue = deque(leads)
            elif not lead.is_exhausted and len(lead.hopes) < _MOST_TRIES:
                queue.append(lead)
        if searches:
            ledger, leads = self._search_peaks(ledger, leads)
        self._widen_reach(leads)
        questions = [*_questions(ledger, leads), *self._standing_questions()]
        allocate(self.own.questions, len(questions))[:] = questions
        self.own.looks, self.own.outings = 0, self.own.outings + 1

    def _search_peaks(self, ledger: NDArray[Any], leads: list[Lead]) -> tuple[NDArray[Any], list[Lead]]:
        """Where the least birth has many peaks, as a frequency has, try until hardly any are new."""
        chain, deadline = self.chain, self.chain.work + _NARROW_WORK
        while chain.work < deadline and not chain.stop:
            untried = [lead for lead in leads if lead.is_nearest and not lead.hopes]
            lead = next(iter(untried), None) or least_birth(leads)
            if lead is None:
                break
            if self._follow(lead, may_move=True):
                ledger, leads = self._look_round()
        return ledger, leads

    def _standing_questions(self) -> list[tuple[Any, ...]]:
        questions = view(self.own.questions)
        return list(questions[questions["wanted"] == Wanted.NOTHING].tolist())

    def _frozen_sites(self) -> set[int]:
        questions = view(self.own.questions)
        changes = questions[questions["wanted"] == Wanted.CHANGE]
        return set(changes["site"].tolist()) - set(changes["site"][changes["answered"]].tolist())

    def _look_round(self) -> tuple[NDArray[Any], list[Lead]]:
        self.own.looks = -1  # which opens the ledger, although no question may need it
        self.call(_ATTEMPT)
        ledger = view(self.chain.scratch.ledger).copy()
        return ledger, leads_from(ledger, self.function.kinds, np.random.default_rng(self.chain.random.a))

    def _follow(self, lead: Lead, may_move: bool) -> bool:
        """Make one try, and return whether the chain has moved."""
        bench, sounding, tries = self.own.scratch, self.own.scratch.sounding, len(lead.hopes)
        bench.change = Change(lead.alteration, lead.place, lead.value, from_centre=tries == 0)
        # Many cheap tries find a narrow birth sooner than a few thorough ones.
        bench.fitted = Fitted.ALL if tries < 2 or tries % max(4, tries // 4) == 0 else Fitted.BORN
        bench.iterations = SCOUTS_ITERATIONS if bench.fitted == Fitted.ALL else ITERATIONS
        bench.step_limit = int(_LONGEST_RUN / self.chain.plan.step_cost)
        sounding.may_move, sounding.log_prior = may_move, lead.log_prior
        self.chain.work += _TRY_WORK
        if self.call(_SOUND):
            return True
        lead.hopes.append(sounding.hopeful + lead.log_prior)
        lead.is_unknown |= not sounding.is_known
        if sounding.born >= 0:
            has_run = sounding.hopeful > -math.inf
            lead.born = bench.proposed[sounding.born].address if has_run else lead.born or 1
        if sounding.hopeful > -math.inf and sounding.births and not sounding.unfitted:
            lead.births = sounding.births
            if bench.fitted == Fitted.BORN and bench.forward.converged:
                lead.note_peak(view(bench.forward.mean), view(bench.forward.factor))
        lead.cautions.append(sounding.cautious + lead.log_prior)
        lead.is_sampled |= sounding.unfitted > 0
        if lead.cautions[-1] == max(lead.cautions) > -math.inf:
            lead.steps = bench.proposed_steps
        return False

    def _widen_reach(self, leads: list[Lead]) -> None:
        """No proposal may be refused for its length where a costly region and a cheap one both have mass."""
        chain = self.chain
        for lead in leads:
            shorter, longer = sorted([lead.steps, chain.point.steps])
            if lead.cautious > REAL_MASS and longer > _COSTLY * shorter:
                chain.search.least_steps = max(chain.search.least_steps, 2 * longer)
        chain.tuning.usual_steps = max(chain.tuning.usual_steps, chain.search.least_steps)


def _questions(ledger: NDArray[Any], leads: list[Lead]) -> Iterator[tuple[Any, ...]]:
    def ask(wanted: Wanted, lead: Lead, *, idly: bool = False) -> tuple[Any, ...]:
        choice = ledger[lead.place]
        address, value = lead.born if wanted == Wanted.BIRTH else choice["address"], choice["value"]
        cautious = -math.inf if wanted in (Wanted.CHANGE, Wanted.NOTHING) else lead.cautious
        return wanted, choice["site"], address, lead.value, value, value, cautious, 0, idly, False

    by_place: dict[int, list[Lead]] = {}
    for lead in leads:
        if lead.alteration == Alteration.VALUE:
            by_place.setdefault(lead.place, []).append(lead)
            if lead.has_most_peaks_left:
                yield ask(Wanted.NOTHING, lead)
            if lead.hopeful > REAL_MASS:
                yield ask(Wanted.OUTCOME, lead)
        elif lead.alteration == Alteration.POSITION and lead.cautious > REAL_MASS and lead.born:
            yield ask(Wanted.BIRTH, lead)
    # One choice whose outcomes have all been weighed vouches for the others of its site.
    vouched = {
        ledger[place]["site"] for place, own in by_place.items() if all(lead.is_weighed for lead in own)
    }
    for place, own in by_place.items():
        yield ask(Wanted.CHANGE, own[0], idly=ledger[place]["site"] in vouched)
