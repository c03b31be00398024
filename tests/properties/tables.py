"""Random programs that read factors, missing values and arrays of three dimensions."""

from random import Random

import numpy as np

from spcf.data import bind_data
from tests.data.inputs import program
from tests.properties.generator import MATRIX, REAL, VECTOR, Generator, random_data

DECLARED = {
    "group": "factor",
    "partial": "with_missing vector",
    "cells": "with_missing matrix",
    "kinds": "with_missing factor",
    "cube": "list matrix",
}
ON_TABLES = {
    REAL: ["group.count", "cube[<index>, <index>, <index>] * <real>", "sum(partial.values * <real>)"],
    VECTOR: [
        "(repeat group.count <real_to_real>)[group.codes]",
        "impute <real_to_real> partial",
        r"<vector>[impute (\_. sample categorical(replicate kinds.count 1)) kinds]",
        r"map (\layer. sum(dot(layer, <vector>))) cube",
    ],
    MATRIX: ["cube[<index>]", "transpose(cube)[<index>]", "impute_matrix <real_to_real_to_real> cells"],
}
EFFECTS = [
    "observe_all(partial.values, normal(normal + <vector>[partial.rows], <positive>))",
    "observe_all(kinds.values, categorical(<positive_vector>))",
    r"let v = <vector> in for_each (\layer. observe_all(layer, normal(v, 3))) cube",
]


def generate_on_tables(seed, depth):
    generator = TableGenerator(Random(seed))
    text, length = generator.program(depth), generator.length
    random = np.random.default_rng(seed)

    def with_gaps(values):
        return np.where(random.random(values.shape) < 0.4, None, values).tolist()

    given = {
        "group": random.choice(["a", "b", "c"], length),
        "partial": with_gaps(random.normal(size=length)),
        "cells": with_gaps(random.normal(size=(length, length))),
        "kinds": ["u", *with_gaps(random.choice(["u", "v"], length - 1))],
        "cube": random.normal(size=(length,) * 3),
    }
    lines = "".join(f"let {name} = input {declared} in\n" for name, declared in DECLARED.items())
    return lines + text, random_data(generator.random, length) | bind_data(program(**DECLARED), given)


class TableGenerator(Generator):
    def specific(self, kind, scope, depth):
        if kind in ON_TABLES and self.chance(0.7):
            return self.fill(self.random.choice(ON_TABLES[kind]), kind, scope, depth)
        return super().specific(kind, scope, depth)

    def effect(self, scope, depth):
        if self.chance(0.5):
            return f"({self.fill(self.random.choice(EFFECTS), REAL, scope, depth - 1)})"
        return f"factor(sum(tanh(normal + {self.specific(VECTOR, scope, depth - 1)})))"
