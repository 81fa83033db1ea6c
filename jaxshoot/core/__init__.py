"""The paper's mathematics. Arrays go in and arrays come out: it knows no file, name or image.

With the paper open, read `dynamics/particle_system.py` for H, `solvers/algorithm.py` for
Algorithm 1, and `solvers/feedback.py` for its update. From the bottom up, the parts are:

- `kernels/`: the Green's functions G.
- `summation/`: sums of G over pairs of landmarks, direct or by the fast multipole method.
- `gram/`: the matrix K of those values, factored to turn velocities into momenta.
- `pair.py`: a source and a target, centred, with their missing and coincident landmarks found.
- `dynamics/`: H, the particle system, and its flow in time.
- `solvers/`: Algorithm 1, its update rules, and the rescue that follows a failure.
- `compiled.py`: a whole match, with its start from `coarse.py` and its `derivatives.py`.

N landmarks in d dimensions have positions q and momenta p. A *shot* is one integration of the
particle system from t = 0 to 1. Its *miss* is the residual vector, target - q(1), less p(1)/w if
there is a penalty w. `residual` is the max norm of that, which is compared with tol, and `size` its
2-norm. The *way* is the miss at zero momenta, target - source. R is the shapes' RMS radius, and
their *extent* is their largest coordinate, once they are centred.
"""
