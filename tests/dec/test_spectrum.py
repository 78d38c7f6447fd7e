import numpy as np
import pytest
from scipy import special

from groundtruth.gallery import Problem, arnold_frame, between_spheres, radius, shell_eigenvalues
from scvhodge import InputError, dec

DISC = Problem(2, 1.1, lambda p: radius(p) - 1, {})


def test_arnolds_frame():
    zero, first = dec.spectrum(arnold_frame(256), degree=1, boundary="tangential", k=2)
    assert zero < 1e-8
    assert first == pytest.approx(0.617, abs=0.003)


def test_shell_against_bessel_functions():
    values = dec.spectrum(Problem(3, 1.1, between_spheres(0.3, 1), {}).domain(24), 1, "normal", 40)
    assert values[0] < 1e-8
    np.testing.assert_allclose(values[1:], shell_eigenvalues(0.3, 40)[1:], rtol=0.02)


@pytest.mark.parametrize(
    ("degree", "boundary", "dirichlet"),
    [(0, "normal", True), (2, "tangential", True), (0, "tangential", False), (2, "normal", False)],
)
def test_scalar_spectra_of_a_disc(degree, boundary, dirichlet):
    first = special.jn_zeros(0, 1)[0] if dirichlet else 0
    second = (special.jn_zeros if dirichlet else special.jnp_zeros)(1, 1)[0]
    values = dec.spectrum(DISC.domain(70), degree, boundary, 3)
    np.testing.assert_allclose(values, np.square([first, second, second]), rtol=0.003, atol=1e-8)


@pytest.mark.parametrize("options", [{"degree": 3}, {"boundary": "mixed"}, {"k": 0}, {"k": 10**6}])
def test_bad_arguments_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        dec.spectrum(DISC.domain(20), **options)
