"""Runs the examples of README.md and docs/.

A page's blocks run in order, in a folder with a copy of programs/. A block's language decides:

- `spcf` is checked and sampled from, with made-up values for its inputs.
- `python` is executed as it stands. The blocks of a page share their names.
- `sh` and `console` (its lines that start with `$`) are split into commands. Those of spcf and spcf-infer
  run in this process, with at most `MOST_DRAWS` draws. Those that install, start servers or measure speed
  match a pattern of `COVERED_ELSEWHERE`, which says where they are covered. Any other fails.
- A block with `title="NAME"` after its language is first saved as that file.
- `SHOWN_ONLY` are output, data and the REPL's transcripts, which tests/cli replays.
  Any other language fails, so that no example is skipped by a typo.
"""

import contextlib
import inspect
import re
import shlex
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
from click.testing import CliRunner

import spcf
from spcf.cli.infer import command as infer_command
from spcf.cli.main import spcf as spcf_command
from spcf.embedding.building.vocabulary import BUILTINS
from spcf.errors import Source
from spcf.grammar import check_source
from spcf.grammar.declarations import FactorType, as_given
from spcf.grammar.flattening import python_case
from spcf.grammar.types import DataType, ListType, RecordType, cases_of

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
COMMANDS = {"spcf": spcf_command, "spcf-infer": infer_command}
MOST_DRAWS = 200
SHOWN_ONLY = {"", "text", "json", "csv", "llvm"}
COVERED_ELSEWHERE = {
    r"^(\S*/)?(python3? -m venv|pip install|git clone|cd |source |\. )": "setting up: .ci/run",
    r"^(\S*/)?(scripts/test|\.ci/run|pytest|python3? -m pytest)": "these tests: .ci/run",
    r"^dask |--scheduler": "servers: tests/running/test_cluster.py starts its own",
    r"^(\S*/)?python3? -m benchmarks\.": "long measurements, whose parts tests/benchmarks covers",
}


class Block(NamedTuple):
    line: int
    language: str
    title: str | None
    text: str


def name_of(page):
    return str(page.relative_to(ROOT)).removeprefix("docs/")


def blocks_of(page):
    text = page.read_text(encoding="utf-8")
    for found in re.finditer(r'^( *)```(\w*)(?: title="(.+)")?.*\n((?s:.*?))^\1```$', text, re.M):
        body = re.sub(f"^{found[1]}", "", found[4], flags=re.M)
        yield Block(text.count("\n", 0, found.start()) + 1, found[2], found[3], body)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "programs", tmp_path / "programs")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in blocks_of(page):
        with noting(f"in the example at {page.relative_to(ROOT)}:{block.line}"):
            run_block(block, names)


def run_block(block, names):
    if block.title:
        Path(block.title).write_text(block.text, encoding="utf-8")
    match block.language:
        case "spcf":
            run_program(block.text)
        case "python":
            path = Path(f"example_{block.line}.py").absolute()
            path.write_text(block.text, encoding="utf-8")
            exec(compile(block.text, path, "exec"), names)
        case "sh":
            run_shell(block.text)
        case "console":
            run_shell("\n".join(re.findall(r"^\$ (.*)", block.text, re.M)))
        case language:
            assert language in SHOWN_ONLY


def run_program(text):
    data = {name: made_up(type_) for name, type_ in check_source(Source(text)).inputs.items()}
    assert len(spcf.infer(text, data, chains=1, samples=10, warmup=10, seed=1, progress=False)) == 10


def made_up(declared):
    if isinstance(declared, DataType):
        name, fields = cases_of(declared)[0]
        return python_case(name, list(map(made_up, fields)))
    if isinstance(type_ := as_given(declared), FactorType):
        return [next(iter(type_.levels), "a")] * 3
    if isinstance(type_, RecordType):
        return dict(zip(type_.names, map(made_up, type_.items), strict=True))
    return [made_up(type_.item)] * 3 if isinstance(type_, ListType) else 1.0


def run_shell(text):
    for line in text.replace("\\\n", " ").split("\n"):
        lexer = shlex.shlex(line, posix=True, punctuation_chars="&|;")
        lexer.whitespace_split = True
        words, piped = [], ""
        for word in [*lexer, ";"]:
            if word not in ("&&", "&", ";", "|"):
                words.append(word)
            elif words:
                output = run_command(words, piped)
                words, piped = [], output if word == "|" else ""


def run_command(words, piped):
    if any(re.search(pattern, " ".join(words)) for pattern in COVERED_ELSEWHERE):
        return ""
    name, *arguments = words
    if name == "echo":
        return " ".join(arguments) + "\n"
    if name == "printf":
        return arguments[0].replace("\\n", "\n")
    assert Path(name).name in COMMANDS, f"nothing covers `{shlex.join(words)}`"
    for index, option in enumerate(arguments):
        if option in ("--samples", "--warmup"):
            arguments[index + 1] = str(min(int(float(arguments[index + 1])), MOST_DRAWS))
    samples = Path(name).name == "spcf-infer" or arguments[:1] == ["infer"]
    if samples and "--resume" not in arguments:
        for option, value in {"--samples": MOST_DRAWS, "--warmup": MOST_DRAWS, "--seed": 1}.items():
            arguments += [] if option in arguments else [option, str(value)]
    outcome = CliRunner().invoke(COMMANDS[Path(name).name], arguments, input=piped, catch_exceptions=False)
    assert outcome.exit_code == 0, f"{shlex.join(words)}\n{outcome.output}"
    return outcome.stdout


@contextlib.contextmanager
def noting(place):
    try:
        yield
    except Exception as error:
        error.add_note(place)
        raise


@pytest.mark.parametrize(
    ("language", "text"),
    [
        ("spcf", "1 + (1, 2)"),
        ("python", "assert False"),
        ("sh", "echo 1 | spcf check absent.spcf"),
        ("console", "$ cowsay"),
        ("pyhton", "pass"),
    ],
)
def test_a_bad_example_fails(language, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("page.md").write_text(f"Words.\n\n```{language}\n{text}\n```\n")
    (block,) = blocks_of(Path("page.md"))
    with pytest.raises((AssertionError, spcf.ProgramError)):
        run_block(block, {})


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    names = [
        *spcf.__all__,
        *(vars(spcf.builder).keys() - BUILTINS.keys()),
        *vars(spcf.Context),
        *inspect.signature(spcf.infer).parameters,
    ]
    assert [name for name in names if name[0] != "_" and not re.search(rf"`{name}\b", page)] == []


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=name_of)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"))
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link


def anchors_of(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
