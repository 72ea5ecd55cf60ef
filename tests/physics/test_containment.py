import numpy as np
import pytest

from core.physics.containment import contains


@pytest.mark.parametrize("bins", [60, 2500])
@pytest.mark.parametrize("level", [0.02, 1, 3000])
@pytest.mark.parametrize("share", [0.01, 0.3, 0.99])
def test_nested_counts_are_never_mistaken_for_independent_ones_or_the_reverse(bins, level, share):
    generator = np.random.default_rng(1)
    shape = level * (1 - 0.8 * np.exp(-np.abs(np.linspace(-20, 20, bins))))
    for _ in range(100):
        old = generator.poisson(share * shape)
        assert contains(old + generator.poisson((1 - share) * shape), old) is not False
        other = generator.poisson(shape)
        assert not ((other >= old).all() and (other > old).any() and contains(other, old))


def test_an_emitter_that_changes_is_still_one_measurement():
    generator, tau_ns = np.random.default_rng(2), np.linspace(-100, 100, 2001)
    old, more = (generator.poisson(500 * (1 - a * np.exp(-np.abs(tau_ns) / 3))) for a in (0.9, 0.2))
    assert contains(old + more, old)


def test_a_longer_run_on_another_emitter_is_told_although_no_bin_falls(rng):
    old, other = rng.poisson(1000, 500), rng.poisson(3000, 500)
    assert (other > old).all()
    assert contains(other, old) is False
