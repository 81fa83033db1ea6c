import jax
import numpy as np

from jaxshoot._utils.target import CPU_FUSED, TARGET
from jaxshoot.core.kernels.exponential import decay


def test_the_polynomial_is_exp_to_the_last_digits():
    x = -np.concatenate([[0], np.geomspace(1e-18, 700, 20_000)])
    with TARGET(CPU_FUSED):
        function = jax.jit(decay)
        assert "exp" not in str(jax.make_jaxpr(decay)(x))
        values, far = function(x), function(np.array([-1e300, -np.inf, np.nan]))
    np.testing.assert_allclose(values, np.exp(x), rtol=3e-13)
    np.testing.assert_allclose(values[x > -5], np.exp(x[x > -5]), rtol=2e-15)
    assert values[0] == 1 and (far[:2] < 1e-300).all() and np.isnan(far[2])
