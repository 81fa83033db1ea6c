"""The kernel matrix K of the landmarks, factored so as to turn velocities into momenta."""
