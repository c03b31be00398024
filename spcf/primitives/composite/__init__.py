"""The families that are made of scalar draws and of work on lists. Each is written once, on `Numbers`."""

from spcf.primitives.composite.correlations import LKJ, LKJ_CHOLESKY
from spcf.primitives.composite.multinomial import MULTINOMIAL
from spcf.primitives.composite.multinormal import MULTI_NORMAL_CHOLESKY
from spcf.primitives.composite.numbers import Backend, Numbers
from spcf.primitives.composite.ordinal import ORDERED_LOGISTIC
from spcf.primitives.composite.recipe import Composite

COMPOSITES = {
    "multi_normal_cholesky": MULTI_NORMAL_CHOLESKY,
    "lkj": LKJ,
    "lkj_cholesky": LKJ_CHOLESKY,
    "multinomial": MULTINOMIAL,
    "ordered_logistic": ORDERED_LOGISTIC,
}

__all__ = ["COMPOSITES", "Backend", "Composite", "Numbers"]
