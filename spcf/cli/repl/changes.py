"""Changing a session's definitions and data, and saying what came of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import click

from spcf.cli import display
from spcf.cli.repl.definitions import Binding, Definitions
from spcf.cli.repl.session import Session
from spcf.diagnosis import cautions_about
from spcf.errors import DataError, SpcfError
from spcf.grammar import show_type, syntax, terms
from spcf.grammar.display.type_printing import show_declaration
from spcf.grammar.program import Program
from spcf.grammar.types import FunctionType, TupleType

_NAMES_SHOWN = 30


def define(session: Session, definition: syntax.Definition) -> None:
    """A definition that fails whatever is drawn, or is interrupted, is not kept."""
    before = session.state
    try:
        binding = session.define(definition)
        _show_definition(session, binding)
    except BaseException:
        changed, session.state = session.changed_since(before.definitions), before
        session.recheck(changed)
        raise
    warn(session, session.program_defining([binding]))
    show_changes(session, before.definitions, [binding])


def load(session: Session, path: str, data: Sequence[str] = ()) -> None:
    from spcf.model import read_source

    before, file = session.definitions, read_source(path)
    try:
        added = session.load(file)
    except SpcfError:  # :reload is to try it again
        if file.name not in session.state.files:
            session.failed_file = file.name
        raise
    session.failed_file = None
    is_program = session.state.loaded is not None and session.state.loaded.source is file
    heading = f"{file.name} : {show_type(session.program(None).result_type)}" if is_program else file.name
    named = [binding for binding in added if binding.names]
    click.echo(f"loaded {heading}" + (f", defining {_titles(named)}" if named else ""))
    show_changes(session, before, added)
    if data:
        give_data(session, data)
    session.warned = {(place, cause) for place, cause in session.warned if not place.startswith(file.name)}
    warn(session, session.program(None) if is_program else session.program_defining(added))


def warn(session: Session, program: Program) -> None:
    """A definition is a part of many programs, but is warned of once."""
    try:
        data = session.data(program)
    except DataError:
        data = {}
    for caution in cautions_about(program, data):
        if (key := (program.source.locate(caution.position), caution.cause)) not in session.warned:
            session.warned.add(key)
            click.echo(caution.shown(program.source))


def give_data(session: Session, arguments: Sequence[str]) -> None:
    """What cannot be read is refused now. An input that is not declared yet is read when it is."""
    inputs, declared = session.state.inputs.given(arguments), session.declared_inputs()
    fresh = {name for name, argument in inputs.named.items() if argument in arguments}
    wanted = fresh & declared.keys() if len(fresh) == len(arguments) else set(declared)
    values = inputs.read({name: declared[name] for name in wanted}, lambda: declared)
    session.state = replace(session.state, inputs=inputs)
    for name in sorted(values):
        click.echo(f"{name} : {show_type(declared[name].type)}{display.shape_text(values[name])}")
    for name in sorted(fresh - declared.keys()):
        click.echo(f"note: there is no input {name} yet; declare it as in `let {name} = input vector`")


def show_names(session: Session) -> None:
    definitions = session.definitions
    drawing, scoring = (
        definitions.doing(terms.Normal, terms.Sample),
        definitions.doing(terms.Score, terms.Factor),
    )
    for binding in definitions.bindings:
        if _is_current(binding, definitions):
            effects = ["draws"] * (binding in drawing) + ["scores"] * (binding in scoring)
            place = session.sources.locate(binding.definition.position)
            click.echo(
                f"{_signature(binding)}  {display.styled(', '.join([f'# {place}', *effects]), dim=True)}"
            )
    if not definitions.bindings:
        click.echo("no definitions")


def _show_definition(session: Session, binding: Binding) -> None:
    is_group = isinstance(binding.term, terms.LetRec | terms.Declare)
    if is_group or (binding.is_value and isinstance(binding.type, FunctionType)):
        click.echo(_signature(binding))
        return
    try:
        run = session.run(session.program_of(binding))
    except DataError as error:
        click.echo(f"{_signature(binding)}\nnote: {error}")
        return
    run.advance()
    display.show_prints(run)
    if run.fail and not run.context.read:
        raise SpcfError(display.failure_text(run).removeprefix("fail: "))
    if run.fail:
        click.echo(f"{_signature(binding)}\n{display.failure_text(run)}")
    elif isinstance(binding.type, FunctionType):
        click.echo(_signature(binding))
    else:
        click.echo(_signature(binding, f" = {display.value_text(run.machine.value, brief=True)}"))
    if run.context.read or run.log_weight:
        click.echo(display.effects_text(run))
    if run.fail:
        click.echo("note: it is defined, but fails on these draws; :seed makes new ones")


def _signature(binding: Binding, value: str = "") -> str:
    match binding.term, binding.type:
        case terms.Declare(group), TupleType():
            return f"type {' and '.join(map(show_declaration, group))}"
        case terms.LetRec(names), TupleType(items):
            return " and ".join(
                f"{name} : {show_type(item)}" for name, item in zip(names, items, strict=True)
            )
    return f"{binding.title}{value} : {show_type(binding.type) if binding.type else 'broken'}"


def show_changes(session: Session, before: Definitions, added: Sequence[Binding]) -> None:
    definitions, changed = session.definitions, session.changed_since(before)
    new = {name: binding for binding in added for name in binding.names}
    current = [
        each for each in before.bindings if each in definitions.uses and _is_current(each, definitions)
    ]
    behind = [
        binding
        for binding in current
        if any(new.get(name, used) is not used for name, used in definitions.uses[binding].items())
    ]
    for bindings, words in [
        ([each for each in changed if each.type and _is_current(each, definitions)], "updated"),
        ([each for each in changed if not each.type], "broken until this is mended"),
        (behind, "still built on the earlier definition"),
    ]:
        if bindings:
            click.echo(f"note: {words}: {_titles(bindings)}")


def _is_current(binding: Binding, definitions: Definitions) -> bool:
    return not binding.names or any(definitions.visible.get(name) is binding for name in binding.names)


def _titles(bindings: Sequence[Binding]) -> str:
    titles = list(dict.fromkeys(binding.title for binding in bindings))
    more = f" and {len(titles) - _NAMES_SHOWN:,} more" if len(titles) > _NAMES_SHOWN else ""
    return ", ".join(titles[:_NAMES_SHOWN]) + more
