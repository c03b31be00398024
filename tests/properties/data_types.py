"""Random programs that dwell on data types, nested patterns, mutual recursion and `with`."""

from random import Random

from spcf.data import bind_data
from spcf.errors import ProgramError, Source
from spcf.grammar import check_source, parse_term
from tests.properties.generator import REAL, Generator, random_data

TYPES = """type tree a = Leaf | Node(tree a, a, tree a) in
type either a b = Neither | Left(a) | Right {one: b, other: a} in
type rose a = Rose(a, forest a) and forest a = Forest(list (rose a)) in
"""
FUNCTIONS = r"""let like x model = if true then x else model in
letrec fold_tree f s t = match t | Leaf -> s | Node(l, x, r) -> fold_tree f (f (fold_tree f s l) x) r in
letrec map_tree f t = match t | Node(l, x, r) -> Node(map_tree f l, f x, map_tree f r) | _ -> Leaf in
letrec grow f n = if n < 1 or flip 0.3 then Leaf else Node(grow f (n - 1), f n, grow f (n - 1)) in
letrec map_rose f (Rose(x, kids)) = Rose(f x, map_forest f kids)
and map_forest f (Forest(roses)) = Forest(map (map_rose f) roses) in
letrec in_rose rose = let Rose(x, Forest(roses)) = rose in x :: in_roses roses
and in_roses roses = match roses | [] -> [] | [one] -> in_rose one
  | one :: more -> append (in_rose one) (in_roses more) in
"""
# A case with no fields is made `like` one with some, since there are no annotations to give its type.
MAKERS = {
    "tree": ["like Leaf Node(Leaf, <item>, Leaf)", "Node(<T>, <item>, <T>)", "grow <real_to_item> 2"],
    "rose": ["Rose(<item>, Forest [])", "Rose <item> (Forest [<T>, <T>])", "map_rose <item_to_item> <T>"],
}
USES = [
    r"fold_tree <T_to_A_to_T> <T> (grow <real_to_A> 2)",
    r"fold_tree <T_to_vector_to_T> <T> (Node(given, <vector>, given))",
    r"fold_tree <T_to_A_to_T> <T> (map_tree <vector_to_A> given)",
    r"fold <T_to_real_to_T> <T> (in_roses (Rose(<real>, Forest bed) :: bed))",
    r"{{p: <T>, q: <A>} with p: <T>}.p",
    r"((\r. {r with q: <A>}) {p: <T>, q: <A>}).p",
]
WEIGHTS = [  # whose logarithms must pass through fields
    "(match Left(exp(<small> - 800)) | Left(w) -> score(w * w) | _ -> 0)",
    "(match Right {one: [sigmoid(<small> - 800)], other: 0} | Right {one} -> score(one[0]) | _ -> 0)",
]


def generate_with_types(seed, depth):
    generator = TypesGenerator(Random(seed))
    inputs = "let given = input (tree vector) in let bed = input list (rose real) in\n"
    text, random = TYPES + inputs + FUNCTIONS + generator.program(depth), generator.random

    def tree(levels):
        if not levels or random.random() < 0.2:
            return "Leaf"
        item = [random.gauss(0, 1) for _ in range(generator.length)]
        return {"Node": (tree(levels - 1), item, tree(levels - 1))}

    def roses(levels):
        count = random.randint(0, 2) * (levels > 0)
        return [{"Rose": (random.gauss(0, 1), {"Forest": roses(levels - 1)})} for _ in range(count)]

    data = random_data(random, generator.length) | {"given": tree(2), "bed": roses(2)}
    return text, bind_data(check_source(Source(text)), data)


class TypesGenerator(Generator):
    def __init__(self, random, reads_inputs=True):
        super().__init__(random)
        self.reads_inputs = reads_inputs

    def type(self, data=False, depth=2):
        if depth == 0 or self.chance(0.6):
            return super().type(data, depth)
        first, second = self.type(data, depth - 1), self.type(data, 0)
        return self.random.choice([("tree", first), ("either", first, second), ("rose", first)])

    def introduce(self, kind, scope, depth):
        match kind:
            case "tree" | "rose" as name, _:
                return self.fill(
                    self.random.choice(MAKERS[name][: 3 if depth > 0 else 1]), kind, scope, depth
                )
            case "either", first, second:
                one, other = self.term(second, scope, depth), self.term(first, scope, depth)
                right = f"Right {{one: {one}, other: {other}}}"
                return self.random.choice([f"like Neither ({right})", f"like Left({other}) ({right})", right])
        return super().introduce(kind, scope, depth)

    def general(self, kind, scope, depth):
        if self.chance(0.3):
            return self.mutual(kind, scope, depth)
        uses = [use for use in USES if self.reads_inputs or not ("given" in use or "bed" in use)]
        return self.fill(self.random.choice(uses), kind, scope, depth)

    def specific(self, kind, scope, depth):
        return self.random.choice([self.matching, super().specific])(kind, scope, depth)

    def effect(self, scope, depth):
        if self.chance(0.15):
            return self.fill(self.random.choice(WEIGHTS), REAL, scope, depth - 1)
        if self.chance(0.4):
            return (
                f"factor(tanh({self.random.choice([self.matching, self.general])(REAL, scope, depth - 1)}))"
            )
        return super().effect(scope, depth)

    def matching(self, kind, scope, depth):
        """Random patterns, of which those are kept that leave the later ones some value."""
        text, its = self.random.choice(scope) if scope and self.chance(0.4) else (None, self.type())
        subject, arms = text or self.term(its, scope, depth), {}
        for pattern, bound in [*(self.pattern(its, 2) for _ in range(3)), ("_", ())]:
            if _is_valid([*arms, pattern]):
                arms[pattern] = bound
                break
            if _is_valid([*arms, pattern, "_"]):
                arms[pattern] = bound
        bodies = [
            f"| {each} -> {self.term(kind, (*scope, *bound * 4), depth)}" for each, bound in arms.items()
        ]
        return f"match {subject} {' '.join(bodies)}"

    def pattern(self, kind, depth):
        """Its text, and the scope that it adds."""

        def of(template, *kinds):
            parts = [self.pattern(its, depth - 1) for its in kinds]
            return template.format(*[text for text, _ in parts]), sum((bound for _, bound in parts), ())

        match kind if depth and self.chance(0.5 + depth / 4) else None:
            case "real":
                return self.random.choice(["0", "1", "-0.5"]), ()
            case "boolean":
                return self.random.choice(["true", "false"]), ()
            case "tuple", first, second:
                return of("({}, {})", first, second)
            case "record", *fields:
                name, its = self.random.choice(fields)
                return of(f"{{{{{name}: {{}}}}}}", its)
            case "list", item:
                return of(*self.random.choice([("[]",), ("[{}, {}]", item, item), ("({} :: _)", item)]))
            case "tree", item:
                return of(*self.random.choice([("Leaf",), *[("Node({}, {}, {})", kind, item, kind)] * 3]))
            case "rose", item:
                return of("Rose({}, Forest({}))", item, ("list", kind))
            case "either", first, second:
                return of(
                    *self.random.choice([("Neither",), ("Left({})", first), ("Right({{one: {}}})", second)])
                )
        return ("_", ()) if self.chance(0.2) else ((name := self.name()), ((name, kind),))

    def mutual(self, kind, scope, depth):
        """Functions that call each other, by tail calls or not, and are entered once or twice."""
        names, n, state = [self.name() for _ in range(self.random.randint(2, 3))], self.name(), self.name()
        inner, functions = (*scope, (n, REAL), *[(state, kind)] * 4), []
        for name in names:
            other, update = self.random.choice(names), self.term(kind, inner, depth)
            again = f"{other} ({n} - 1) {update}"
            if self.chance(0.4):
                again = f"let {state} = {other} ({n} - 1) {state} in {update}"
            functions.append(f"{name} {n} {state} = {self.pin(state, kind)}if {n} then {state} else {again}")
        start = self.term(kind, scope, depth)
        start = f"({self.random.choice(names)} 1 {start})" if self.chance(0.5) else start
        return f"letrec {' and '.join(functions)} in {names[0]} 3 {start}"


def _is_valid(patterns):
    try:
        parse_term(f"{TYPES} match 0 {' '.join(f'| {pattern} -> 0' for pattern in patterns)}")
    except ProgramError:
        return False
    return True
