"""The Hamiltonian H, its particle system, its flow in time, and the geodesic that results."""
