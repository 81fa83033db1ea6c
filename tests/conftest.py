import os
from pathlib import Path

import jax
import pytest

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")


@pytest.fixture(scope="session")
def public_data():
    if "JAXSHOOT_DATA" not in os.environ:
        pytest.skip("JAXSHOOT_DATA does not name the folder of public landmark files")
    return Path(os.environ["JAXSHOOT_DATA"])
