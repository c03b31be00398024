"""Random programs that dwell on memoised functions, and on `print`, `replace`, `argmin` and `argmax`."""

from random import Random

from tests.properties.generator import BOOLEAN, REAL, Generator, random_data


def generate_with_memos(seed, depth):
    generator = MemoGenerator(Random(seed))
    return generator.program(depth), random_data(generator.random, generator.length)


class MemoGenerator(Generator):
    def general(self, kind, scope, depth):
        if self.chance(0.6):
            return self.memoised(kind, scope, depth)
        templates = ['print("label", <T>)', "(replace [<T>, <T>] (<index>) <T>)[argmax [<real>, <real>]]"]
        templates += ["[<T>, <T>][argmin [<real>, <real>]]"]
        return self.fill(self.random.choice(templates), kind, scope, depth)

    def effect(self, scope, depth):
        scored = f"factor(tanh(normal + ({self.memoised(REAL, scope, depth - 1)})))"
        return f"({scored}; {super().effect(scope, depth)})" if self.chance(0.5) else scored

    def introduce(self, kind, scope, depth):
        made = super().introduce(kind, scope, depth)
        is_plain = kind[0] == "function" and kind[1] in (REAL, BOOLEAN) and kind[2][0] != "function"
        return f"mem ({made})" if is_plain and self.chance(0.7) else made

    def memoised(self, kind, scope, depth):
        """Its results are read again after other calls, which may or may not have the same arguments."""
        key, (f, n, x, a, b) = self.type(data=True, depth=1), [self.name() for _ in range(5)]
        inner = (*scope, (n, REAL), *[(x, key)] * 2)
        opening, body = "let", self.term(kind, inner, depth)
        if self.chance(0.4):
            step = self.term(("function", kind, kind), inner, depth)
            opening, body = "letrec", f"if {n} then {body} else {step} ({f} ({n} - 1) {x})"
        keys = f"let {a}, {b} = ({self.term(key, scope, depth)}, {self.term(key, scope, depth)}) in"
        calls = f"[{f} 2 {a}, {f} ({self.term(BOOLEAN, scope, depth)} + 1) {b}, {f} 1 {a}, {f} 2 {a}]"
        function = rf"mem (\{n} {x}. {self.pin(x, key)}0; {body})"  # so that it has just these parameters
        return f"{keys} {opening} {f} = {function} in {calls}[{self.random.randint(1, 3)}]"
