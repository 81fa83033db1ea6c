# The one list of public names. A line here also makes a kernel or a solver known to the command
# line, and a kernel to saved matches, by its name in lower case.
# isort: skip_file
from . import plot as plot, shapes as shapes
from .errors import ConvergenceWarning as ConvergenceWarning, InputError as InputError
from ._utils.disk_cache import enable_cache as enable_cache
from .status import Route as Route, Status as Status
from .landmarks import Landmarks as Landmarks
from .io.reader import read as read, read_each as read_each
from .io.writer import write as write
from .io.images.image import Image as Image
from .io.images.files import read_image as read_image, write_image as write_image
from .core.kernels.base import Kernel as Kernel
from .core.kernels.conical import Conical as Conical
from .core.kernels.gaussian import Gaussian as Gaussian
from .core.kernels.matern import Matern as Matern, Sobolev as Sobolev
from .core.summation.direct import Direct as Direct
from .core.summation.multipole import Multipole as Multipole
from .prepare.alignment import Alignment as Alignment, align as align
from .prepare.outlines import resample as resample
from .images.surfaces import surface as surface
from .matching.geodesic import Geodesic as Geodesic
from .matching.shooting import hamiltonian as hamiltonian, shoot as shoot
from .core.solvers.problem import Problem as Problem, Shot as Shot
from .core.solvers.base import Solver as Solver
from .core.solvers.auto import Auto as Auto
from .core.solvers.anderson import Anderson as Anderson
from .core.solvers.collocation import Collocation as Collocation
from .core.solvers.feedback import Feedback as Feedback
from .core.solvers.newton import Newton as Newton
from .core.solvers.gradient import Gradient as Gradient
from .matching.match import match as match
from .matching.result import Match as Match
from .batch.matches import match_batch as match_batch
from .batch.distances import DistanceMatrix as DistanceMatrix, distance_matrix as distance_matrix
from .registration.register import register as register
from .registration.result import Registration as Registration
from .loading import load as load
from .registration.atlases import Atlas as Atlas, atlas as atlas
from .registration.transferring import transfer as transfer
from .registration.transfer_report import Transfer as Transfer
from .analysis.frechet import Mean as Mean, mean as mean
from .analysis.components import PCA as PCA, pca as pca
from .analysis.estimator import ShapePCA as ShapePCA
from .analysis.grouping import Clustering as Clustering, cluster as cluster, embed as embed
from .analysis.grouping import Classification as Classification, classify as classify
from .analysis.references import Verdict as Verdict, same_cluster as same_cluster
from .analysis.references import reference_energies as reference_energies
from .analysis.prediction import predict as predict
from .analysis.anova import anova as anova
from .analysis.anova_table import Anova as Anova
from .analysis.regression import Regression as Regression, regress as regress
from .analysis.sliding import slide as slide
from .study.analysis import analyze as analyze
from .study.result import Study as Study
from .comparison import compare as compare

__version__: str
