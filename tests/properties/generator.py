"""Random well-typed programs over the whole language, as source text, each a function of its seed.

Arguments are mostly steered into their domains, and vectors mostly have one length, so that most runs
finish. The rest are left wild, so that every kind of failure occurs too.
"""

import re
from itertools import count
from random import Random

import numpy as np

from spcf.primitives import FAMILIES, SCALARS

REAL, BOOLEAN = "real", "boolean"
VECTOR = ("list", REAL)
MATRIX = ("list", VECTOR)
LAW, VECTOR_LAW = ("law", REAL), ("law", VECTOR)
RANKS = [REAL, VECTOR, MATRIX]

WILD = 0.03
PRELUDE = r"""let identity = \x. x in let twice = \f x. f (f x) in let swap = \(a, b). (b, a) in
letrec deep_map f xs = match xs | [] -> [] | [h | t] -> f h :: deep_map f t in
"""

# In a template, a word in angle brackets stands for a fresh term; see `Generator.fill` for the words.
# They keep the values moderate, so that the back ends' different roundings stay small.
POSITIVE, UNIT = "(0.3 + 3 * sigmoid({}))", "(0.05 + 0.9 * sigmoid({}))"
STEERING = {
    "positive": POSITIVE,
    "unit": UNIT,
    "low": "(-2 - sigmoid({}))",
    "high": "(2 + sigmoid({}))",
    "count": "floor(1 + 4 * sigmoid({}))",
    "minus_count": "floor(-4 * sigmoid({}))",
    "small": "(1.4 * tanh({}))",
    "any": "{}",
}
PARAMETERS = dict.fromkeys(["sd", "sigma", "scale", "shape", "rate", "a", "b"], "positive")
PARAMETERS |= {"df": "high", "p": "unit", "n": "count", "lo": "low", "hi": "high", "mu": "small"}
UNUSUAL_PARAMETERS = {"discrete_uniform": ["minus_count", "count"], "poisson_log": ["small"]}
UNUSUAL_PARAMETERS |= {"negative_binomial": ["positive", "positive"]}
ARGUMENTS = {name: ["positive"] for name in ("sqrt", "log", "log1p", "lgamma")}
ARGUMENTS |= {name: ["small"] for name in ("exp", "expm1", "tan")}
ARGUMENTS |= {"logit": ["unit"], "quantile_normal": ["unit"], "pow": ["positive", "small"]}
ARGUMENTS |= {"div": ["any", "positive"], "mod": ["any", "positive"], "pdfnormal": ["small", "low", "small"]}
ARITHMETIC = [name for name, scalar in SCALARS.items() if not scalar.is_boolean]
COMPARISONS = [name for name, scalar in SCALARS.items() if scalar.is_boolean]
FURTHER_COUNTS = [
    "negative_binomial",
    "beta_binomial",
    "binomial_logit",
    "poisson_log",
]  # see AlgebraGenerator
COMMON_FAMILIES = sorted(
    [name for name in FAMILIES if name not in FURTHER_COUNTS], key=lambda name: FAMILIES[name].is_discrete
)
REAL_FAMILIES = [name for name in COMMON_FAMILIES if not FAMILIES[name].is_boolean]

ANY_TYPE = [
    "if <boolean> then <T> else <T>",
    "if(<real> <= 0, <T>, <T>)",
    "<effect>; <T>",
    "<A_to_T> <A>",
    "identity <T>",
    "twice <T_to_T> <T>",
    "fst (swap (<A>, <T>))",
    "{p: <A>, q: <T>}.q",
    "[<T>, <T>][<index>]",
    r"fold <T_to_A_to_T> <T> <list_A>",
]
BY_TYPE = {
    REAL: [
        *["<real> + <real>", "<real> * <real>", "<real> - <real>", "sample <law>", "sample <law>"] * 2,
        "<real> ^ 2",
        "<real> + <boolean>",
        "sum(<vector>)",
        "logsumexp(<vector>)",
        "dot(<vector>, <vector>)",
        "<vector>[<index>]",
        "<matrix>[<index>, <index>]",
        "length(<list_A>)",
        "max(logpdf(<real>, <law>), -9)",
        "score(<positive>)",
        "cdf_normal(normal)",
        "jump(normal + <real>)",
        "smooth(sample uniform(-1, 1))",
    ],
    BOOLEAN: [
        "<boolean> and <boolean>",
        "<boolean> or <boolean>",
        "not <boolean>",
        "sample bernoulli(<unit>)",
        "sample bernoulli_logit(<real>)",
        "is_empty <list_A>",
    ],
    VECTOR: [
        "sample <vector_law>",
        "dot(<matrix>, <vector>)",
        "<matrix>[<index>]",
        "cumsum <vector>",
        "softmax <vector>",
        "sort <vector>",
        "sample bernoulli(<unit_vector>) * <real>",
    ],
    MATRIX: ["transpose(<matrix>)", "matmul <matrix> <matrix>", "sample normal(<matrix>, <positive_vector>)"],
    LAW: [
        "categorical(<positive_vector>)",
        "mixture([<positive>, <unit>], [<law>, <law>])",
        "mixture(<positive_vector>, map <real_to_law> <vector>)",
        "[flat(), half_flat()][<index>]",
    ],
    VECTOR_LAW: [
        "dirichlet(<positive_vector>)",
        "mixture([<positive>, <unit>], [<vector_law>, <vector_law>])",
        r"mixture(<positive_vector>, map (\row. normal(row + [<zeros>], <number>)) <matrix>)",
    ],
}
ANY_LIST = [
    "map <A_to_item> <list_A>",
    "deep_map <A_to_item> <list_A>",
    "repeat <length> <real_to_item>",
    "reverse <T>",
    "slice(<item> :: <T>, 0, <length>)",
    "tail (append [<item>] <T>)",
]
RAGGED_LIST = ["[]", "<item> :: <T>", "filter <item_to_boolean> <T>", "repeat <count> <real_to_item>"]
EFFECTS = [
    "observe(<real>, normal(<real>, <positive>))",
    "observe_all(<vector>, normal(<vector>, <positive>))",
    "observe(<boolean>, bernoulli(<unit>))",
    "observe_all([<boolean>, <boolean>], bernoulli_logit(<real>))",
    "observe_all(<vector>, mixture([<unit>, <unit>], [cauchy(<real>, 2), <law>]))",
    "observe_all(<matrix>, mixture([<unit>, 0.5], [laplace(<vector>, 2), <vector_law>]))",
    r"observe_all(<matrix>, mixture(<positive_vector>, map (\row. normal(row, 2)) <matrix>))",
    "observe(softmax <small_vector>, dirichlet(<positive_vector>))",
    "observe_all([<index>, <index>], categorical(<positive_vector>))",
    "score(<positive>)",
    "score(pdfnormal(<real>, <positive>, <real>) * exp(<small>))",
    "factor(<small>)",
    "condition(<real> < 2)",
    "condition(<boolean>)",
    "observe(<real>, <law>)",
]


# The forms that `VectorGenerator` favours.
ON_VECTORS = [
    "<vector>[<indices>]",
    r"let a = <vector> in map (\j. a[j - 1]) (<indices> + 1)",
    r"let a, b = (<vector>, <unit>) in map2 (\j x. a[j] + a[0] * exp(x) / b) <indices> <small_vector>",
    r"let a, g = (<vector>, <indices>) in repeat <length> (\i. a[g[i]] * ys[i] - log(9 + a[i]))",
    r"let v = <vector> in map (\row. dot(row, v) + size) <matrix>",
    "cumsum (sort ys) * mean table.w + <real>",
]
ON_ROWS = [
    "observe_all(long.y, normal(<real> + [<real>, <real>][long.g] * long.x, <positive>))",
    r"let a = <vector> in observe_all(long.y, normal(map2 (\j x. a[j] - x / 2) long.g long.x, <positive>))",
    "observe_all(long.g, poisson(<positive_vector>[long.g]))",
    "observe_all(long.g, binomial(3, sigmoid(<small> * long.x)))",
    "observe_all(long.g, bernoulli(sigmoid(<vector>)[1 - long.g]))",
]


def random_data(random, length):
    numbers = np.array([random.gauss(0, 1) for _ in range(length * (length + 2))]).reshape(-1, length)
    return {"size": 0.75, "ys": numbers[0], "table": {"w": numbers[1]}, "rows": numbers[2:]}


INPUTS = {
    "size": ("real", REAL),
    "ys": ("vector", VECTOR),
    "rows": ("matrix", MATRIX),
    "table": ("{w: vector}", ("record", ("w", VECTOR))),
}


def generate(seed, depth):
    """A program's text and its data."""
    generator = Generator(Random(seed))
    return generator.program(depth), random_data(generator.random, generator.length)


def generate_on_vectors(seed, depth):
    generator = VectorGenerator(Random(seed))
    text, random = generator.program(depth), generator.random
    x, y, g = np.array([(random.gauss(0, 1), random.gauss(0, 1), random.random() < 0.3) for _ in range(64)]).T
    data = random_data(random, generator.length) | {"long": {"x": x, "y": y, "g": g}}
    return "let long = input {x: vector, y: vector, g: vector} in\n" + text, data


class Generator:
    """A scope is a tuple of (text, type). A type is a word, or a tuple that starts with its constructor."""

    def __init__(self, random):
        self.random = random
        self.length = random.choice([2, 2, 3, 3, 5, 9])  # the longer ones fill a SIMD register
        self.numbers = count()

    def chance(self, probability):
        return self.random.random() < probability

    def name(self):
        return f"v{next(self.numbers)}"

    def program(self, depth):
        lines = [f"let {name} = input {declared} in" for name, (declared, _) in INPUTS.items()]
        scope = (("size", REAL), ("ys", VECTOR), ("rows", MATRIX), ("table.w", VECTOR))
        for kind in [REAL, REAL, self.type(), self.type()]:
            name = self.name()
            bound = self.term(kind, scope, depth) if len(scope) > 4 else f"sample {self.term(LAW, scope, 1)}"
            lines.append(f"let {name} = {bound} in")
            scope += ((name, kind),) * 2
        lines += [f"{self.effect(scope, depth)};" for _ in range(self.random.randint(1, 2))]
        return PRELUDE + "\n".join([*lines, self.term(self.type(data=True), scope, depth)])

    def type(self, data=False, depth=2):
        if depth == 0 or self.chance(0.6):
            return self.random.choice(
                [REAL] * 4 + [BOOLEAN, VECTOR, VECTOR, MATRIX] + [LAW, VECTOR_LAW] * (not data)
            )
        first, second = self.type(data, depth - 1), self.type(data, depth - 1)
        compounds = [("list", first), ("tuple", first, second), ("record", ("p", first), ("q", second))]
        return self.random.choice(compounds + [("function", first, second)] * (0 if data else 3))

    def term(self, kind, scope, depth):
        if depth <= 0 or self.chance(0.15):
            known = [text for text, its in scope if its == kind]
            if known and self.chance(0.75):
                return self.random.choice(known)
            return f"({self.introduce(kind, scope, 0)})"
        makers = [self.introduce] * 3 + [self.specific] * 4 + [self.general] * 2
        makers += [self.binding, self.matching, self.recursion, self.use]
        return f"({self.random.choice(makers)(kind, scope, depth - 1)})"

    def introduce(self, kind, scope, depth):
        match kind:
            case "real" if depth == 0:
                return self.leaf()
            case "real":
                return self.primitive(0, scope, depth)
            case "boolean" if self.chance(0.1):
                return self.random.choice(["true", "false"])
            case "boolean":
                comparison = self.random.choice(COMPARISONS)
                return self.fill(f"<real> {comparison} <real>", kind, scope, depth)
            case "list", _ if kind in RANKS and depth > 0 and self.chance(0.7):
                return self.primitive(RANKS.index(kind), scope, depth)
            case "list", item if self.length > 3:
                return self.fill(f"repeat {self.length} <real_to_item>", kind, scope, depth)
            case "list", item:
                return f"[{', '.join(self.term(item, scope, depth) for _ in range(self.length))}]"
            case "tuple", first, second:
                return f"({self.term(first, scope, depth)}, {self.term(second, scope, depth)})"
            case "record", *fields:
                return f"{{{', '.join(f'{name}: {self.term(its, scope, depth)}' for name, its in fields)}}}"
            case "law", draw:
                return self.family(self.random.choice(REAL_FAMILIES), RANKS.index(draw), scope, depth)
            case "function", parameter, result:
                name = self.name()
                pin = self.pin(name, parameter)
                return rf"\{name}. {pin}{self.term(result, (*scope, *[(name, parameter)] * 3), depth)}"

    def pin(self, name, kind):
        """There are no annotations, and the rank of an unused function's parameter would default to 0."""
        return f"(\\_. [{name}, {self.introduce(kind, (), 0)}]); " if kind != REAL else ""

    def leaf(self):
        if self.chance(WILD / 3):
            return self.random.choice(["inf", "-inf", "inf - inf", "1e200", "0"])
        draws = ["normal", "sample uniform(-1, 2)", "sample normal(0.5, 2)"]
        return self.random.choice([*draws, "0", "1", "2", "-0.5", str(round(self.random.uniform(-2, 2), 3))])

    def steered(self, role, kind, scope, depth):
        return STEERING["any" if self.chance(WILD) else role].format(self.term(kind, scope, depth))

    def call(self, name, roles, rank, scope, depth):
        """With arguments that broadcast to `rank`."""
        ranks = [rank] + [self.random.randint(0, rank) for _ in roles[1:]]
        self.random.shuffle(ranks)
        arguments = [
            self.steered(role, RANKS[its], scope, depth) for role, its in zip(roles, ranks, strict=True)
        ]
        return f"{name}({', '.join(arguments)})"

    def primitive(self, rank, scope, depth):
        name = self.random.choice(ARITHMETIC)
        return self.call(
            name, ARGUMENTS.get(name, ["any"] * len(SCALARS[name].parameters)), rank, scope, depth
        )

    def family(self, name, rank, scope, depth):
        roles = [PARAMETERS.get(parameter, "any") for parameter in FAMILIES[name].parameters]
        return self.call(name, UNUSUAL_PARAMETERS.get(name, roles), rank, scope, depth)

    def effect(self, scope, depth):
        if self.chance(0.65):
            return self.fill(self.random.choice(EFFECTS), REAL, scope, depth - 1)
        name, rank = self.random.choice(COMMON_FAMILIES), self.random.choice([0, 0, 1, 1, 2])
        role = "unit" if not FAMILIES[name].is_discrete else "count"
        point = self.steered(role, RANKS[rank], scope, depth - 1)
        point = f"min({point}, 1)" if FAMILIES[name].is_discrete and name != "poisson" else point
        return f"observe({point}, {self.family(name, self.random.randint(0, rank), scope, depth - 1)})"

    def specific(self, kind, scope, depth):
        templates = BY_TYPE.get(kind, [])
        if kind[0] == "list":
            templates = (
                RAGGED_LIST if self.chance(WILD * 3 if kind in RANKS else 0.4) else templates + ANY_LIST
            )
        return self.fill(self.random.choice(templates or ANY_TYPE), kind, scope, depth)

    def general(self, kind, scope, depth):
        return self.fill(self.random.choice(ANY_TYPE), kind, scope, depth)

    def binding(self, kind, scope, depth):
        """Half the time it shadows a name."""
        other, name = self.type(), self.name()
        if scope and self.chance(0.5):
            name = self.random.choice(scope)[0].split(".")[0]
        bound = self.term(other, scope, depth)
        inner = tuple(entry for entry in scope if entry[0].split(".")[0] != name)
        return f"let {name} = {bound} in {self.term(kind, (*inner, *[(name, other)] * 3), depth)}"

    def matching(self, kind, scope, depth):
        item, head, tail = self.type(depth=1), self.name(), self.name()
        subject = self.fill(self.random.choice([*RAGGED_LIST[1:], "<T>"]), ("list", item), scope, depth)
        inner = (*scope, *[(head, item), (f"{tail}.size", REAL)] * 2)
        rest = f"let {tail} = {{size: length({tail})}} in {self.term(kind, inner, depth)}"
        return f"match {subject} | [] -> {self.term(kind, scope, depth)} | [{head} | {tail}] -> {rest}"

    def recursion(self, kind, scope, depth):
        """It ends by a counter or by a coin; its call is a tail call, or its result is used."""
        loop, n, state = self.name(), self.name(), self.name()
        inner = (*scope, (n, REAL), *[(state, kind)] * 4)
        done = self.random.choice([n, f"{n} < 1 or flip 0.3", f"{n} <= 0 or normal > 0.5"])
        start, update = self.term(kind, scope, depth), self.term(kind, inner, depth)
        again = f"{loop} ({n} - 1) {update}"
        if self.chance(0.5):
            again = f"let {state} = {loop} ({n} - 1) {state} in {update}"
        body = f"{self.pin(state, kind)}if {done} then {state} else {again}"
        if self.chance(0.3):
            return rf"(Y (\{loop}. \{n}. \{state}. {body})) 2 {start}"
        return f"letrec {loop} {n} {state} = {body} in {loop} 3 {start}"

    def use(self, kind, scope, depth):
        """Take apart or call something that is in scope."""
        usable = [entry for entry in scope if entry[1][0] in ("function", "tuple", "record", "law")]
        if not usable:
            return self.specific(kind, scope, depth)
        (text, its), name = self.random.choice(usable), self.name()
        match its:
            case "function", parameter, part:
                opening = f"let {name} = {text} {self.term(parameter, scope, depth)}"
            case "tuple", _, part:
                opening = f"let (_, {name}) = {text}"
            case "record", (field, part), *_:
                opening = f"let {name} = {text}.{field}"
            case "law", part:
                opening = f"let {name} = sample {text}"
        return f"{opening} in {self.term(kind, (*scope, *[(name, part)] * 6), depth)}"

    def fill(self, template, kind, scope, depth):
        """T is `kind`, item is what T is a list of, and A is some other type."""
        other = self.type(depth=1)
        types = {"T": kind, "item": kind[-1], "A": other, "list_A": ("list", other), "vector_law": VECTOR_LAW}
        types |= {"real": REAL, "boolean": BOOLEAN, "vector": VECTOR, "matrix": MATRIX, "law": LAW}
        fixed = {"length": str(self.length), "zeros": ", ".join("0" * self.length), "number": "1.5"}

        def type_of(word):
            parameter, arrow, result = word.partition("_to_")
            return ("function", types[parameter], type_of(result)) if arrow else types[word]

        def replace(found):
            word = found[1]
            role = word.removesuffix("_vector")
            if word == "effect":
                return self.effect(scope, depth + 1)
            if word == "index":
                wild = self.term(REAL, scope, depth)
                return wild if self.chance(WILD) else self.random.choice(["0", "1", f"0 + ({wild} < 0)"])
            if role in STEERING:
                return self.steered(role, REAL if role == word else VECTOR, scope, depth)
            return fixed.get(word) or self.term(type_of(word), scope, depth)

        return re.sub(r"<(\w+)>", replace, template)


class VectorGenerator(Generator):
    """Dwells on vectors of indices, on loops that can be kernels, and on enough data to be condensed."""

    def specific(self, kind, scope, depth):
        if kind[0] == "list" and self.chance(0.6):
            template = self.random.choice(ON_VECTORS) if kind == VECTOR else "<T>[<indices>]"
            tame = ["(floor(2 * sigmoid(ys)))", "(floor(1.9 * sigmoid(<vector>)))"]
            indices = "<vector>" if self.chance(WILD) else self.random.choice(tame)
            return self.fill(template.replace("<indices>", indices), kind, scope, depth)
        return super().specific(kind, scope, depth)

    def effect(self, scope, depth):
        if self.chance(0.5):
            return f"({self.fill(self.random.choice(ON_ROWS), REAL, scope, depth - 1)})"
        return f"factor(sum(tanh({self.specific(VECTOR, scope, depth - 1)})))"
