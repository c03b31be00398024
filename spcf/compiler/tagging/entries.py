"""The tags of the entries that one draw reads."""

from spcf.compiler.codegen.frame import Frame
from spcf.compiler.llvm import INT, Value
from spcf.compiler.tagging.tags import attribute, join, number_of, require_untangled, tag_of_entry
from spcf.seam.run import Kind, Status


class EntryTags:
    def __init__(self, frame: Frame, control: Value, parameters: Value) -> None:
        self._frame, code = frame, frame.code
        self._owner, self._parameters = code.cell(control), code.cell(parameters)
        self._drawn, self._chosen = code.cell(0, INT), code.cell(0, INT)

    @property
    def owner(self) -> Value:
        return self._owner.value

    @property
    def drawn(self) -> Value:
        """What the result depends on besides the owner."""
        return self._drawn.value

    def enter_distribution(self, *, may_differ: bool) -> None:
        """Go on to one that was picked at run time, and `may_differ` from others in the entries it reads."""
        self._parameters.value = join(self._parameters.value, self._drawn.value)
        if may_differ:
            self._owner.value = join(self._owner.value, self._parameters.value)

    def open(self, site: int, *, is_improper: bool) -> None:
        """Before an entry is read."""
        frame, code, run, owner = self._frame, self._frame.code, self._frame.run, self._owner.value
        run.update(owner=number_of(owner), site_read=site)
        self._chosen.value = 0
        with code.when(owner.differs(0)):
            frame.halt_if(~run["may_own"] | is_improper, Status.TANGLED)
            require_untangled(frame, join(owner, self._parameters.value))
        if frame.plan.kinds[site] != Kind.SMOOTH:
            with code.when(owner.equals(0) & run["swept_site"].equals(site)):
                frame.context["until_chosen"] = left = frame.context["until_chosen"] - 1
                with code.when(left < 0):
                    run["tag_count"] = count = run["tag_count"] + 1
                    frame.halt_if(count >= run["sum_count"], Status.TANGLED)
                    frame.context["until_chosen"] = run["spacing"] - 1
                    self._chosen.value = tag_of_entry(count)
            self._drawn.value = join(self._drawn.value, self._chosen.value)

    def add_density(self, log_density: Value) -> None:
        with self._frame.code.when(self._owner.value.equals(0)):
            attribute(self._frame, join(self._parameters.value, self._chosen.value), log_density)

    def follow_parameters(self) -> None:
        """The entry is not held, so its draw moves with them."""
        self._drawn.value = join(self._drawn.value, self._parameters.value)
