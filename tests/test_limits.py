"""What cannot fit is refused, and a long-lived process does not fill up."""

import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import pytest

import jaxshoot as js
from tests.pairs import random_pair

# With the memory limited to 8 GiB, so that a call that is not refused harms nothing.
ABSURD = """
import resource, numpy as np, jaxshoot as js
resource.setrlimit(resource.RLIMIT_AS, (2**33, 2**33))
shapes = np.random.default_rng(0).normal(size=(200_000, 4, 2))
ages = {"age": np.arange(10_000)}
for call in (
    lambda: js.distance_matrix(shapes, align=True),
    lambda: js.cluster(shapes),
    lambda: js.reference_energies(shapes, shapes),
    lambda: js.match_batch(shapes[0], shapes, max_iterations=10**6),
    lambda: js.analyze(shapes[:100_000]),
    lambda: js.analyze(shapes[:100_000], tangent=True),
    lambda: js.regress(shapes.reshape(16, 50_000, 2), range(16)),
    lambda: js.anova(shapes[:10_000], "age", data=ages, metric="procrustes", permutations=10**6),
):
    try:
        call()
    except js.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's limit on memory")
def test_absurd_sizes_are_refused_with_what_they_need():
    result = subprocess.run([sys.executable, "-c", ABSURD], capture_output=True, text=True)
    lines = result.stdout.splitlines()
    assert len(lines) == 8 and all("GB of memory" in line for line in lines), result.stderr
    assert "200,000 by 200,000 distances needs at least 1,280.0 GB" in lines[0]


def test_the_command_line_says_when_the_memory_runs_out(verb, monkeypatch):
    monkeypatch.setattr(js, "read", lambda *_, **__: np.empty(2**59))
    result = verb("convert", "a.csv", "b.csv")
    assert result.exit_code == 2 and "The memory ran out. Unable to allocate" in result.stderr


# Tiny programs stand in for those of matches. `bench.many_sizes` makes real ones.
MANY_SIZES = """
import sys, jax, numpy as np, jaxshoot as js
from jaxshoot._utils import programs
maps = lambda: len(open("/proc/self/maps").readlines())
js.enable_cache(sys.argv[1])
negated, counts = programs.program(jax.lax.neg), []
for size in range(1, 46):
    assert np.sum(np.asarray(negated(np.ones(size)))) == -size
    counts.append(maps())
    if size == 5 and hasattr(programs, "eviction"):
        programs.eviction.MOST_MAPS = counts[-1]
print(counts[14] - counts[4], max(counts) - counts[14])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists the maps")
@pytest.mark.parametrize("is_cached", [False, True])
def test_programs_for_ever_new_sizes_are_unloaded(is_cached, tmp_path):
    command = [sys.executable, "-c", MANY_SIZES, tmp_path if is_cached else ""]
    of_ten, of_thirty_more = map(int, subprocess.check_output(command).split())
    assert of_thirty_more < 1.5 * of_ten


class Sinc(js.Kernel):
    def __call__(self, r):
        return jnp.sin(r) / r


class Dome(js.Kernel):
    def __call__(self, r):
        return jnp.sqrt(1 - (r / 50) ** 2) * jnp.exp(-r)


def test_a_kernel_that_gives_nan_is_named():
    source, target = random_pair(0)
    with pytest.warns(js.ConvergenceWarning, match=r"Sinc\(\) gives nan at the distance 0\."):
        assert not js.match(source, target, kernel=Sinc(), solver=js.Anderson()).converged
    for call in (
        lambda: js.match_batch(source, target, kernel=Sinc()),
        lambda: js.regress([source, target], [0, 1], kernel=Sinc()),
        lambda: js.register(js.shapes.heart(), source, outline=True, align=False, kernel=Sinc()),
    ):
        with pytest.raises(js.InputError, match=r"Sinc\(\) gives nan at the distance 0\."):
            call()


def test_a_kernel_that_gives_nan_for_one_pair_spoils_no_other():
    sources, targets = np.stack([random_pair(0), 100 * np.array(random_pair(0))], axis=1)
    with pytest.warns(js.ConvergenceWarning, match=r"Dome\(\) gives nan at the distance"):
        batch = js.match_batch(sources, targets, kernel=Dome())
    assert batch.converged.tolist() == [True, False]
