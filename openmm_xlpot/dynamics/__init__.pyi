from .protocol import Dynamics as Dynamics
