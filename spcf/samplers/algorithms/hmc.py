"""NP-DHMC, and NP-HMC, which is the case where every site is smooth."""

from spcf.samplers.hamiltonian.refinement import careful_step
from spcf.samplers.hamiltonian.trajectory import fixed_length
from spcf.samplers.hamiltonian.tuning import Trajectories

attempt = fixed_length(careful_step)


class Transition(Trajectories):
    pass
