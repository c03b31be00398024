"""Random programs that dwell on linear algebra, and on the families that are made of others."""

from random import Random

from tests.properties.generator import (
    FURTHER_COUNTS,
    LAW,
    MATRIX,
    REAL,
    VECTOR,
    VECTOR_LAW,
    Generator,
    random_data,
)

# These make well-conditioned matrices, unless a matrix is wild already.
MACROS = {
    "<lower>": "cholesky(<covariance>)",
    "<covariance>": "(let m = tanh(<matrix>) in matmul m (transpose m) + diagonal_matrix(<positive_vector>))",
    "<square>": "(tanh(<matrix>) + 12 * @identity <length>)",
    "<cutpoints>": "(cumsum <positive_vector> - 2)",
    "<counts>": "floor(3 * sigmoid(<vector>))",
}
ON_MATRICES = {
    REAL: [
        "log_det(<square>)",
        "max(log_cdf(<real>, <scalar_law>), -9)",
        "max(log_ccdf(<vector>, <scalar_law>), -9)",
    ],
    VECTOR: [
        "solve(<square>, <vector>)",
        "solve_lower(<lower>, <vector>)",
        "solve_upper(transpose <lower>, <vector>)",
        "diagonal(<matrix>)",
    ],
    MATRIX: [
        "<lower>",
        "solve(<square>, <matrix>)",
        "solve_lower(<lower>, <matrix>)",
        "outer <vector> <vector>",
        "sample lkj(<length>, 1 + <positive>)",
        "sample lkj_cholesky(<length>, <positive>)",
        "sample multi_normal(<matrix>, <covariance>)",
        "sample multinomial(<counts>, <positive_vector>)",
    ],
    LAW: [
        "<scalar_law>",
        "ordered_logistic(<real>, <cutpoints>)",
        "truncated(<scalar_law>, <low> + 2.6, 2 * <high>)",
    ],
    VECTOR_LAW: [
        "multi_normal(<real>, <covariance>)",
        "multi_normal_cholesky(<vector>, <lower>)",
        "multinomial(<count>, <positive_vector>)",
        "ordered_logistic(<vector>, <cutpoints>)",
        "truncated(<scalar_law>, <low_vector>, inf)",
    ],
}
OBSERVATIONS = [
    "observe(<vector>, multi_normal(<vector>, <covariance>))",
    "observe_all(<matrix>, multi_normal_cholesky(<matrix>, <lower>))",
    "observe(sample lkj(3, 4), lkj(3, <positive>))",
    "observe(sample lkj_cholesky(2, <positive>), lkj_cholesky(2, <positive>))",
    "let k = <counts> in observe(k, multinomial(sum(k), <positive_vector>))",
    "observe_all(<counts>, ordered_logistic(<vector>, <cutpoints>))",
    "observe_all(<unit_vector>, truncated(gamma(<positive>, <positive>), 0.01, <high>))",
    "observe_all(<counts>, negative_binomial(<positive_vector>, <positive>))",
    "observe_all(<counts>, beta_binomial(3, <positive>, <positive_vector>))",
    "factor(log_ccdf(<positive_vector>, weibull(<positive>, 2 + <positive>)))",
]
SCALAR_LAWS = ["normal", "student_t", "logistic", "lognormal", "gamma", "poisson", *FURTHER_COUNTS]


def generate_on_matrices(seed, depth):
    generator = AlgebraGenerator(Random(seed))
    return generator.program(min(depth, 2)), random_data(generator.random, generator.length)


class AlgebraGenerator(Generator):
    def specific(self, kind, scope, depth):
        if kind in ON_MATRICES and self.chance(0.7):
            return self.fill(self.random.choice(ON_MATRICES[kind]), kind, scope, depth)
        return super().specific(kind, scope, depth)

    def effect(self, scope, depth):
        return f"({self.fill(self.random.choice(OBSERVATIONS), REAL, scope, depth - 1)})"

    def fill(self, template, kind, scope, depth):
        for word, text in MACROS.items():
            template = template.replace(word, text)
        if "<scalar_law>" in template:
            laws = [self.family(self.random.choice(SCALAR_LAWS), 0, scope, 0) for _ in range(2)]
            chosen = laws[0] if self.chance(0.7) else f"[{', '.join(laws)}][<index>]"
            template = template.replace("<scalar_law>", chosen)
        return super().fill(template, kind, scope, depth)
