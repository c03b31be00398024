"""NP-DHMC, and NP-HMC, which is the case where every site is smooth."""

from spcf.samplers.integrator import step
from spcf.samplers.trajectory import fixed_length

transition = fixed_length(step)
