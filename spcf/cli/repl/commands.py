"""What each entry does: a term, a definition, or one of the commands."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import click

from spcf.cli import display
from spcf.cli.options import Trace, depth_option, limit_option, trace_option
from spcf.cli.parameters import Count, data_option
from spcf.cli.reduction import Reduction
from spcf.cli.repl.arguments import Arguments
from spcf.cli.repl.changes import define, give_data, load, show_changes, show_names, warn
from spcf.cli.repl.entries import COMMAND, is_unfinished
from spcf.cli.repl.session import Session
from spcf.cli.steps import show_steps
from spcf.errors import DataError, SpcfError
from spcf.grammar import show, show_type, syntax
from spcf.grammar.lowering.imports import find_import
from spcf.grammar.mistakes import did_you_mean
from spcf.grammar.program import Program

Action = Callable[[Session, Arguments], None]

_HELP = """\
A term prints its value, type, weight and trace. `let x = ...` with no `in` defines a name.

{commands}

Without a TERM, a command takes the loaded program, or else the last term. A TRACE is written [0.3, -0.5].

A definition is a line of a model: a term means `let x = ... in term`. After `let x = normal`, x keeps the
value that it drew until :seed, and its draw begins the trace of every term that uses x. For :infer, :tree
and a given TRACE it is still a random variable. A definition that scores, as in
`let _ = observe(1, normal(x, 1))`, weighs every term that shares a draw with it.
Redefining a name updates the definitions that use it.

Enter continues an unfinished entry, and Alt-Enter any. Tab completes, Ctrl-C stops, and Ctrl-D leaves."""


class Quit(Exception):
    pass


class Command(NamedTuple):
    usage: str
    summary: str
    action: Action

    @property
    def takes_term(self) -> bool:
        return "TERM" in self.usage


COMMANDS: dict[str, Command] = {}
_SHORT = {"t": "type", "l": "load", "r": "reload", "?": "help", "exit": "quit"}
_BARE = ("help", "quit", "exit")  # what a newcomer types before knowing of the colon


def execute(session: Session, entry: str) -> None:
    if (word := entry.strip().removesuffix("()")) in _BARE and word not in session.definitions.visible:
        entry = f":{word}"
    session.record(entry)
    arguments = Arguments(entry)
    if COMMAND.match(entry):
        find_command(arguments.command).action(session, arguments)
    elif arguments.has_term:
        tree = session.parse(entry)
        if isinstance(tree, syntax.Import):
            load(session, str(find_import(tree, session.sources)))
        elif isinstance(tree, syntax.Definition):
            define(session, tree)
        else:
            _show_run(session.run(_warned(session, session.program(tree))))


def wants_more(session: Session, entry: str) -> bool:
    """Whether `entry` ends in a term that is unfinished."""
    arguments = Arguments(entry)
    if COMMAND.match(entry):
        try:
            if not find_command(arguments.command).takes_term:
                return False
        except SpcfError:
            return False
    return is_unfinished(arguments.text, session.definitions.visible)


def find_command(word: str) -> Command:
    word = _SHORT.get(word, word)
    names = [word] if word in COMMANDS else [name for name in COMMANDS if word and name.startswith(word)]
    if len(names) > 1:
        raise SpcfError(f":{word} could be {' or '.join(':' + name for name in names)}")
    if not names:
        guess = did_you_mean(word, COMMANDS).replace(" `", " `:")
        raise SpcfError(f"there is no command :{word}. {guess or 'Try :help.'}")
    return COMMANDS[names[0]]


def _command(usage: str, summary: str) -> Callable[[Action], Action]:
    def register(action: Action) -> Action:
        COMMANDS[usage.split()[0][1:]] = Command(usage, summary, action)
        return action

    return register


def _options(arguments: Arguments, *options: Callable[[Any], Any]) -> dict[str, Any]:
    command = click.Command(arguments.command)
    for option in options:
        option(command)
    return arguments.options(command)


def _subject(session: Session, arguments: Arguments) -> Program:
    return _warned(session, _program(session, arguments))


def _program(session: Session, arguments: Arguments) -> Program:
    return session.program(session.parse(arguments.text) if arguments.has_term else None)


def _warned(session: Session, program: Program) -> Program:
    warn(session, program)
    return program


def _trace(arguments: Arguments, option: list[float] | None, required: bool) -> list[float] | None:
    if option is not None:
        return option
    text = arguments.trace(required)
    if text is None and required:
        raise SpcfError(f"give a trace, as in `:{arguments.command} [0.3, 0.5] normal + normal`")
    return None if text is None else Trace().convert(text, None, None)


def _start(session: Session, arguments: Arguments, option: list[float] | None, required: bool) -> Reduction:
    trace = _trace(arguments, option, required)
    is_loaded_program = not arguments.has_term and session.state.loaded is not None
    return session.run(_subject(session, arguments), trace, afresh=is_loaded_program)


def _finished(session: Session, arguments: Arguments, required: bool) -> Reduction:
    run = _start(session, arguments, _options(arguments, trace_option)["trace"], required)
    run.advance()
    return run


def _show_run(run: Reduction) -> None:
    run.advance()
    display.show_prints(run)
    display.show_outcome(run)


# Looking at a term.


@_command(":type [TERM]", "its type")
def _type(session: Session, arguments: Arguments) -> None:
    click.echo(show_type(_subject(session, arguments).result_type))


@_command(":core [TERM]", "what it desugars to, under the definitions that it needs")
def _core(session: Session, arguments: Arguments) -> None:
    click.echo(show(_subject(session, arguments).term, width=display.width()))


@_command(":sites [TERM]", "each sample site's kind, and the branch that caused it")
def _sites(session: Session, arguments: Arguments) -> None:
    program = _subject(session, arguments)
    try:
        data = session.data(program)
    except DataError:
        data = {}
    display.show_sites(program, data)


@_command(":tree [DEPTH] [TERM]", "the program tree, with 3 conditions on a branch unless told")
def _tree(session: Session, arguments: Arguments) -> None:
    option, depth = _options(arguments, depth_option)["depth"], arguments.depth()
    program = _subject(session, arguments)
    display.show_tree(program, session.data(program), option if depth is None else depth)


# Running a term.


@_command(":run [TRACE] [TERM]", "its value, type, weight and trace")
def _run(session: Session, arguments: Arguments) -> None:
    display.show_outcome(_finished(session, arguments, required=False))


@_command(":step [TRACE] [TERM]", "each configuration ⟨M, w, t⟩ and rule; --limit N shows more than 200")
def _step(session: Session, arguments: Arguments) -> None:
    options = _options(arguments, trace_option, limit_option)
    show_steps(_start(session, arguments, options["trace"], required=False), options["limit"])


@_command(":value TRACE [TERM]", "the value function")
def _value(session: Session, arguments: Arguments) -> None:
    run = _finished(session, arguments, required=True)
    click.echo(f"⊥\n{display.failure_text(run)}" if run.fail else display.value_text(run.machine.value))


@_command(":weight TRACE [TERM]", "the weight function")
def _weight(session: Session, arguments: Arguments) -> None:
    run = _finished(session, arguments, required=True)
    weight, log_weight = display.weight_text(run.log_weight, exact=True), display.number_text(run.log_weight)
    click.echo(f"0\n{display.failure_text(run)}" if run.fail else f"{weight} (log weight {log_weight})")


@_command(":grad TRACE [TERM]", "the gradient of the log weight")
def _grad(session: Session, arguments: Arguments) -> None:
    from spcf.model import Model

    trace = _trace(arguments, _options(arguments, trace_option)["trace"], required=True) or []
    program = _subject(session, arguments)
    run = Model(program, session.data(program)).evaluate(trace, gradient=True)
    if run.gradient is None or run.log_weight == -math.inf:
        click.echo(f"none, since the weight is 0\nfail: {run.failure}")
    else:
        click.echo(display.list_text(run.gradient.tolist(), len(trace)))


@_command(":infer [OPTIONS] [TERM]", "a summary of the posterior; the options are those of spcf-infer")
def _infer(session: Session, arguments: Arguments) -> None:
    from spcf.cli.delivery import deliver
    from spcf.cli.flags import spelling_flags
    from spcf.cli.infer import command
    from spcf.cli.parameters import starting_values
    from spcf.model import Model
    from spcf.running.files import Outputs
    from spcf.running.options import validate
    from spcf.running.sampling import Execution, sample

    options = arguments.options(command, "-")
    for name in ("data", "scheduler", "checkpoint", "resume", "strict"):
        if options.pop(name):
            raise SpcfError(f"--{name} is for spcf-infer" + "; here, use :data" * (name == "data"))
    program = _program(session, arguments)  # the run gives its own warnings
    files = [*session.state.files, *session.state.inputs.paths]
    model = Model(program, session.data(program), options.pop("backend"), files)
    plot, as_json = options.pop("plot"), options.pop("as_json")
    outputs = Outputs.from_options(options.pop("output"), plot)
    outputs.check_plotted(model.result_type)
    options["moves"] = False if options.pop("no_moves") else None
    if options["seed"] is None:
        options["seed"] = session.sampler_seeds.getrandbits(31)
    with spelling_flags():
        execution = Execution(options.pop("jobs"), max_time=options.pop("max_time"))
        options["init"] = starting_values(options["init"])
        given = validate({name: value for name, value in options.items() if name != "file"})
        outputs.check(execution, model.files)
        result = sample(model, given, execution)
    if not len(result) and result.record and result.record.interrupted:
        raise KeyboardInterrupt
    deliver(result.with_record(standalone=show(program.term)) if outputs.draws else result, outputs, as_json)


# The session.


@_command(":load FILE", "load a program or a file of definitions; --data is as for :data")
def _load(session: Session, arguments: Arguments) -> None:
    data = _options(arguments, data_option)["data"]
    words = arguments.words()
    if not words:
        raise SpcfError("say which file to load")
    load(session, " ".join(words), data)


@_command(":reload", "read the loaded files and the data again")
def _reload(session: Session, arguments: Arguments) -> None:
    _no_arguments(arguments)
    files = [*session.state.files, *filter(None, [session.failed_file])]
    if not files and not session.state.inputs.arguments:
        raise SpcfError("no file has been loaded")
    session.state = replace(session.state, inputs=session.state.inputs.given([]))
    for file in files:
        load(session, file)


@_command(":data [NAME=VALUE ...]", "give inputs their data, as --data does; alone, list what was given")
def _data(session: Session, arguments: Arguments) -> None:
    if words := [word for word in arguments.words() if word != "--data"]:
        give_data(session, words)
    else:
        click.echo("\n".join(session.state.inputs.arguments) or "no data")


@_command(":seed [N]", "seed the random traces and :infer, and make the definitions draw again")
def _seed(session: Session, arguments: Arguments) -> None:
    session.reseed(
        Count().convert(arguments.text.split("#")[0].strip(), None, None) if arguments.has_term else None
    )
    click.echo(f"seed {session.seed}")


@_command(":names", "the definitions and their types")
def _names(session: Session, arguments: Arguments) -> None:
    _no_arguments(arguments)
    show_names(session)


@_command(":forget NAME", "drop a definition; for _, the last one with no name")
def _forget(session: Session, arguments: Arguments) -> None:
    before = session.definitions
    if not arguments.has_term:
        raise SpcfError("say which name to forget")
    session.forget(arguments.words())
    show_changes(session, before, [])


@_command(":reset", "forget the definitions, files and data")
def _reset(session: Session, arguments: Arguments) -> None:
    _no_arguments(arguments)
    session.reset()


@_command(":help", "this text")
def _help(session: Session, arguments: Arguments) -> None:
    asked = [find_command(word.lstrip(":")) for word in arguments.words()]
    table = "\n".join(f"  {command.usage:26}{command.summary}" for command in asked or COMMANDS.values())
    click.echo(table if asked else _HELP.format(commands=table))


@_command(":quit", "leave")
def _quit(session: Session, arguments: Arguments) -> None:
    raise Quit


def _no_arguments(arguments: Arguments) -> None:
    if arguments.has_term:
        raise SpcfError(f":{arguments.command} takes no arguments")
