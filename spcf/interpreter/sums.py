"""The sums of a run that wants them, and the tags of the entries that it reads."""

import math
from collections.abc import Callable
from typing import NoReturn

from spcf.interpreter.choices import SeamReals
from spcf.interpreter.marks import NONE, Tag, join, marked
from spcf.interpreter.values import Value
from spcf.seam.callback import Halt
from spcf.seam.run import Status


class Sums:
    def __init__(self, reals: SeamReals) -> None:
        self._context, self._run = reals.context, reals.context.run
        self._counted = self._run.tag_count = 0
        for tag in range(self._run.sum_count):
            self._run.sums[tag] = 0.0

    def is_too_wide(self, tag: Tag) -> bool:
        return bool(tag) and tag[-1] - tag[0] > self._run.span

    def tangle(self) -> NoReturn:
        self._context.fail(Status.TANGLED)

    def add(self, tag: Tag, term: float) -> None:
        if self.is_too_wide(tag):
            self.tangle()
        self._run.sums[max(tag, default=0)] += term if math.isfinite(term) else -math.inf

    def blame(self, tag: Tag) -> None:
        if not self.is_too_wide(tag):
            self.add(tag, -math.inf)

    def forgiving(self, tag: Tag, compute: Callable[[], Value], fallback: Value) -> Value:
        try:
            return compute()
        except Halt as halt:
            if halt.status != Status.OUT_OF_DOMAIN:
                raise
        self.blame(tag)
        return fallback

    def entry(self, site: int, owner: Tag, parameters: Tag, draw: Callable[[], Value]) -> Value:
        """What `draw` makes of the site's next entry, with its tag."""
        context, run = self._context, self._run
        if context.skips(site):
            return marked(draw(), owner, parameters)
        if owner and (not run.may_own or self.is_too_wide(join(owner, parameters))):
            self.tangle()
        run.owner, run.site_read, chosen = max(owner, default=0), site, NONE if owner else self._choose(site)
        is_held, context.log_density = context.look_ahead(site, ""), 0.0
        value = draw()
        if not owner and (is_held or context.log_density):
            self.add(join(parameters, chosen), context.log_density)
        context.log_density = 0.0
        return marked(value, owner, chosen, NONE if is_held else parameters)

    def _choose(self, site: int) -> Tag:
        run = self._run
        if site != run.swept_site:
            return NONE
        self._counted += 1
        if (self._counted - 1) % run.spacing != run.phase:
            return NONE
        run.tag_count += 1
        return (run.tag_count, run.tag_count) if run.tag_count < run.sum_count else self.tangle()
