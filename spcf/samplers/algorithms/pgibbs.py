"""Particle Gibbs: a filter in which the current run is one of the particles (Andrieu et al. 2010)."""

from spcf.native.jit import native
from spcf.samplers.core.adaptation import note_acceptance
from spcf.samplers.core.state import ChainState
from spcf.samplers.particles.move import ParticleMove
from spcf.samplers.particles.state import Filtering, adopt_particle, run_filter


@native
def attempt(chain: ChainState, own: Filtering) -> bool:
    run_filter(chain, own, True, False)
    moved = adopt_particle(chain, own)
    note_acceptance(chain, moved)
    return moved


class Transition(ParticleMove):
    State = Filtering
    usual_particles = 16
