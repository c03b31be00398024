"""`import`: what it binds, where its mistakes are, and who knows the imported text."""

import pickle

import pytest

import spcf
from spcf import builder as b
from spcf.cli.repl.commands import execute
from spcf.cli.repl.session import Session
from spcf.errors import ProgramError, SpcfError


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes files, of which `a_b` is `a/b.spcf`."""
    monkeypatch.chdir(tmp_path)

    def write(**texts):
        for name, text in texts.items():
            path = tmp_path / f"{name.replace('_', '/')}.spcf"
            path.parent.mkdir(exist_ok=True)
            path.write_text(text, encoding="utf-8")

    return write


def value(program, trace=()):
    return spcf.compile(program, backend="interpreter").value(trace)


@pytest.mark.parametrize(
    "text",
    [
        "let one = 1 in let same x = x in",
        "let one = 1 in\nlet same x = x  # the last",
        "let one =\nlet half = 0.5 in 2 * half\n\nletrec same x = x\n",
    ],
)
def test_an_in_may_be_left_out_at_the_margin_and_the_end(write, text):
    write(a=text, empty="# nothing yet")
    assert value('import "a.spcf" in import "empty.spcf" in (same one, same true)') == (1, True)


def test_a_file_is_found_beside_its_importer_and_so_is_its_data(write, tmp_path):
    write(main='import "lib/a.spcf" in x', lib_a='import "b.spcf" in', b="let x = 0 in")
    write(lib_b='let x = input real "x.csv" in')
    (tmp_path / "lib" / "x.csv").write_text("x\n7\n")
    assert value("main.spcf") == 7


def test_a_file_beside_the_program_comes_before_the_library(write):
    assert value('import "sticks.spcf" in stick_weights [0.25]') == [0.25, 0.75]
    write(sticks='import "sticks.spcf" in stick_weights []')
    assert value("sticks.spcf") == [1]
    write(sticks="let stick_weights _ = 3 in")
    assert value('import "sticks.spcf" in stick_weights [0.25]') == 3


def test_a_file_does_not_see_its_importers_names(write):
    write(a="let total xs = sum(map abs xs) in", b="let y = x in")
    assert value('let sum = 1 in let map = 2 in import "a.spcf" in total [-3, 4] + sum') == 8
    with pytest.raises(ProgramError, match=r"b\.spcf:1:9: `x` is not defined"):
        value('let x = 1 in import "b.spcf" in y')


def test_a_file_that_is_imported_twice_draws_once(write):
    write(base="let x = normal in", a='import "base.spcf" in let a = x in let x = 0 in')
    write(b='import "./base.spcf" in let b = x in')
    assert value('import "a.spcf" in let before = x in import "b.spcf" in (a, b, before)', [3]) == (3, 3, 0)
    assert value('(import "base.spcf" in x, import "base.spcf" in x)', [3, 4]) == (3, 4)


def test_a_function_that_is_never_called_gets_types_that_fit(write):
    write(a="let squared x y = dot(x - y, x - y) in")
    assert value('import "a.spcf" in 1') == 1


def test_a_file_may_declare_types(write):
    write(tree="type tree = Y | Node(tree, tree)\nlet leaf = Y", other="type other = Y | Z in")
    write(size='import "tree.spcf"\nletrec size t = match t | Y -> 1 | Node(l, r) -> size l + size r')
    text = 'import "tree.spcf" in import "other.spcf" in import "size.spcf" in size (Node(leaf, Y))'
    assert value(text) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nlet f x = (x in", r"^a\.spcf:2:14: expected `\)`.*\n 2 \| let f x = \(x in\n"),
        ("\nlet f x = 1 + [x, true, 2] in", r"^a\.spcf:2:"),
        ("let f (x, y) = x in", r"^main\.spcf:2:3: "),
        ("let f x = x + 1 in", r"^main\.spcf:2:3: "),
        ("let f x = x in\nf 1", r"^a\.spcf:2:1: an imported file can hold only definitions"),
        ('import "ordred.spcf" in', r"(?s)^a\.spcf:1:8: cannot import .*Did you mean `ordered\.spcf`"),
        ('import "." in', "it is not a file"),
        ('import "a.spcf" in', r"circle: a\.spcf imports itself"),
        ('import "main.spcf" in', r"circle: main\.spcf imports a\.spcf, which imports main\.spcf"),
        ("let not x = x in", "cannot define `not`"),
    ],
)
def test_mistakes(write, text, message):
    write(a=text, main='import "a.spcf" in\nf {k: 1}')
    with pytest.raises(ProgramError, match=message):
        spcf.compile("main.spcf")


def test_files_that_double_at_each_level_are_refused_or_shared(write):
    write(
        f0="let f = 1 in",
        **{f"f{n + 1}": f'import "f{n}.spcf" in import "f{n}.spcf" in let f = f + 1 in' for n in range(40)},
    )
    assert value('import "f40.spcf" in f') == 41
    write(**{f"f{n + 1}": f'import "f{n}.spcf" in' for n in range(200)})
    with pytest.raises(ProgramError, match="nested more than 100 deep"):
        value('import "f200.spcf" in f')


@pytest.mark.parametrize("backend", ["native", "interpreter"])
def test_a_failure_is_located_in_its_file(write, backend):
    write(a="let f x =\n  log(x) in")
    failure = spcf.compile('import "a.spcf" in f normal', backend=backend).evaluate([-1]).failure
    assert failure.startswith("a.spcf:2:3: ")


def test_workers_and_saved_draws_carry_the_text_and_a_checkpoint_knows_it(write, tmp_path):
    write(a="let f x = 2 * x in", main='import "a.spcf" in f normal')
    model, options = spcf.compile("main.spcf"), {"algo": "importance", "chains": 1, "progress": False}
    spcf.infer(model, samples=10, checkpoint="run.ckpt", output="run.jsonl", **options)
    with pytest.raises(SpcfError, match=r"a\.spcf"):
        spcf.infer(model, samples=10, checkpoint="a.spcf", **options)
    write(a="let f x = 3 * x in")
    with pytest.raises(SpcfError, match="a file that it imports has been edited"):
        spcf.infer("main.spcf", resume="run.ckpt")
    (tmp_path / "a.spcf").unlink()
    assert (
        pickle.loads(pickle.dumps(model)).value([1]) == value(spcf.load("run.jsonl").record.source, [1]) == 2
    )


def test_the_builder(write):
    write(a="let f x = if x then log(x) else x in let sum = 10 in", c="let f x = -x in", bad="let f = 1 1 in")

    @b.program
    def built():
        first, second = [b.import_(file, "f") for file in ("a.spcf", "c.spcf")]
        _, ten = b.import_("a.spcf", "f", "sum")
        return b.sum([first(b.normal()), second(2), ten])

    assert value(built, [1]) == 9
    assert "a.spcf:1:21" in spcf.compile(built, backend="interpreter").evaluate([-1]).failure
    with pytest.raises(ProgramError, match=r"^bad\.spcf:1:11: "):
        b.program(lambda: b.import_("bad.spcf", "f"))
    with pytest.raises(ProgramError, match=r"test_imports\.py:\d+:\d+: `g` is not defined"):
        b.program(lambda: b.import_("a.spcf", "g"))


def test_the_repl(write, capsys):
    write(a="let f x = 2 * x in", main='import "a.spcf" in\nlet y = f 4 in y')
    session = Session(seed=0)

    def said(entry):
        execute(session, entry)
        return capsys.readouterr().out

    assert said('import "a.spcf" in f 1').startswith("2 : real")
    assert said('import "a.spcf"') == "loaded a.spcf, defining f\n"
    write(a="let f x = 3 * x in")
    assert said("f 1").startswith("2 : real")
    said(":reload")
    assert said("f 1").startswith("3 : real")
    said(":load main.spcf")
    assert said("y").startswith("12 : real")
