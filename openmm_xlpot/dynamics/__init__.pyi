from .force import XLForce as XLForce
from .force import add_force as add_force
from .protocol import Dynamics as Dynamics
from .reporter import XLReporter as XLReporter
from .system import build_system as build_system
from .system import build_topology as build_topology
from .system_sampler import SystemSampler as SystemSampler
