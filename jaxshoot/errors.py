"""The package's exception and warning."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class ConvergenceWarning(RuntimeWarning):
    """A match did not converge, or a flow broke down."""
