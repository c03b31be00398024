"""Short ways to ask the front end about a text."""

from pathlib import Path

from spcf.errors import Source
from spcf.grammar import check_source, show_type

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted([*ROOT.glob("programs/*.spcf"), *ROOT.glob("tests/programs/exact/*.spcf")])


def check(text):
    return check_source(Source(text))


def core(text):
    return check(text).term


def type_of(text):
    return show_type(check(text).result_type)
