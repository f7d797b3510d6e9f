from .errors import CollapseError as CollapseError
from .errors import ComputationError as ComputationError
from .errors import InputError as InputError
from .errors import XLPotError as XLPotError
from .mixture import Mixture as Mixture
from .model import Model as Model
