"""Where each public name comes from."""

from jaxshoot import shapes as shapes
from jaxshoot.errors import ConvergenceWarning as ConvergenceWarning
from jaxshoot.errors import InputError as InputError
from jaxshoot.kernels import Conical as Conical
from jaxshoot.kernels import Gaussian as Gaussian
from jaxshoot.kernels import Kernel as Kernel
from jaxshoot.matching import match as match
from jaxshoot.result import Match as Match
from jaxshoot.shooting import hamiltonian as hamiltonian
from jaxshoot.shooting import shoot as shoot
from jaxshoot.solvers.anderson import Anderson as Anderson
from jaxshoot.solvers.base import Solver as Solver
from jaxshoot.solvers.feedback import Feedback as Feedback
from jaxshoot.status import Status as Status
