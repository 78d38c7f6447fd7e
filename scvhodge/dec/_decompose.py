"""The five-component Hodge decomposition."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from scvhodge._checks import check_choice
from scvhodge._errors import InputError
from scvhodge._types import CYCLIC, FIELDS, SUMS, Floats, Method
from scvhodge.dec import _potentials
from scvhodge.dec._domain import Domain
from scvhodge.dec._galerkin import Galerkin
from scvhodge.dec._paper import Direct, Saddle

_METHODS: dict[str, Callable[[Domain], Galerkin | Saddle | Direct]] = {
    "galerkin": Galerkin,
    "saddle": Saddle,
    "direct": Direct,
}


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """The components of a field, each a form like the input. ``parts[name]`` gets one by name.

    The classical Helmholtz-Hodge decomposition is ``normal_gradient``, ``tangential_curl`` and
    :attr:`harmonic`.
    """

    #: The domain of the forms.
    domain: Domain
    #: Sources and sinks inside the domain.
    normal_gradient: Floats
    #: Rotation and shear inside the domain.
    tangential_curl: Floats
    #: Flow between the rim of a hole or cavity and the outer rim.
    normal_harmonic: Floats
    #: Circulation round a loop.
    tangential_harmonic: Floats
    #: Flow through the domain, from one edge to another.
    curly_gradient: Floats
    _potential: Floats = field(kw_only=True)  # Of the gradient, on the supported vertices.

    def __getitem__(self, name: str) -> Floats:
        check_choice("component", name, FIELDS)
        return np.asarray(sum(getattr(self, part) for part in FIELDS[name]))

    @property
    def gradient(self) -> Floats:
        """The normal gradient, the normal harmonic and the curly gradient together."""
        return self["gradient"]

    @property
    def rotation(self) -> Floats:
        """The tangential curl and the tangential harmonic together."""
        return self["rotation"]

    @property
    def total(self) -> Floats:
        """All five together, which is the input."""
        return self["total"]

    @property
    def harmonic(self) -> Floats:
        """The three components that have neither divergence nor curl, together."""
        return self.normal_harmonic + self.tangential_harmonic + self.curly_gradient

    def potential(self, component: str = "gradient") -> Floats:
        """Solve for the scalar potential whose gradient is `gradient`, or one of its three parts.

        Returns values on the grid's vertices, rising along the field and NaN off the support.
        Their mean over each piece's boundary is zero.
        """
        check_choice(
            "component with a scalar potential", component, ["gradient", *SUMS["gradient"]]
        )
        if component == "gradient":
            values = self._potential
        else:
            values = self.domain.tangential.potential(self[component].T).T
        return np.apply_along_axis(_potentials.scalar_potential, -1, values, self.domain)

    def stream_function(self, component: str = "rotation") -> Floats:
        """Return ψ in 2D, with (-∂ψ/∂y, ∂ψ/∂x) equal to `rotation` or to one of its two parts.

        Returns values at the centres of the grid's squares: zero around the domain, and constant
        in each hole. With a metric g and a weight w, it is that of the field times w √det g.
        """
        check_choice("component with a stream function", component, CYCLIC)
        if self.domain.grid.ndim != 2:
            raise InputError("Only a 2D field has a stream function. Use `vector_potential`.")
        return np.apply_along_axis(_potentials.stream_function, -1, self[component], self.domain)

    def vector_potential(self) -> Floats:
        """Solve in 3D for the tangential 2-form B whose codifferential is the tangential curl.

        The gauge is dB = 0, with B orthogonal to the harmonic 2-forms, which makes it unique.
        """
        if self.domain.grid.ndim != 3:
            raise InputError("Only a 3D field has a vector potential. Use `stream_function`.")
        self.domain._refuse_metric("`vector_potential`", "Build the domain without one.")
        curl = self.tangential_curl
        return np.apply_along_axis(_potentials.vector_potential, -1, curl, self.domain)


def decompose(domain: Domain, form: ArrayLike, method: Method = "galerkin") -> Decomposition:
    """Split a tangential 1-form into its five components.

    Parameters
    ----------
    domain
        The domain. It keeps its factorizations, so a second field costs only the solves.
    form
        A form from :meth:`Domain.sample`, or several as the rows of an array or as a list.
    method
        How to split the gradient in three; all give the same `gradient`, `tangential_curl` and
        `tangential_harmonic`. ``"galerkin"`` is accurate and orthogonal. Of the paper's two,
        ``"saddle"`` is orthogonal but less accurate, and ``"direct"`` is accurate but orthogonal
        only as the grid is refined. Neither of those two can take a metric.

    Returns
    -------
    Decomposition
        The components, each with the shape of `form`.

    Examples
    --------
    >>> import numpy as np
    >>> from scvhodge import dec
    >>> grid = dec.Grid.from_box([-1.1, -1.1], [1.1, 1.1], 60)
    >>> disc = dec.Domain(grid, lambda p: np.linalg.norm(p, axis=1) - 1)
    >>> spin = disc.sample(lambda p: p[:, ::-1] * [-1, 1])
    >>> parts = dec.decompose(disc, spin)
    >>> round(disc.norm(parts.tangential_curl) / disc.norm(spin), 3)
    1.0
    """
    check_choice("method", method, _METHODS)
    if method != "galerkin":
        domain._refuse_metric(f"method={method!r}", "Use method='galerkin'.")
    given = domain._form(form, several=True)
    if not np.isfinite(given).all():
        raise InputError("The form holds NaN or infinite values. Make it with `Domain.sample`.")
    splitter = domain._keep(_METHODS[method])
    support = domain.tangential
    forms = np.atleast_2d(given).T

    potentials = support.potential(forms)
    gradient = support.d(0) @ potentials
    loops = support.harmonic_basis(1)
    tangential_harmonic = loops @ (loops.T @ (support.star(1) @ forms))
    normal_gradient, normal_harmonic = splitter.split(forms, potentials)
    parts = (
        normal_gradient,
        forms - gradient - tangential_harmonic,
        normal_harmonic,
        tangential_harmonic,
        gradient - normal_gradient - normal_harmonic,
    )
    return Decomposition(
        domain,
        *(part.T.reshape(given.shape) for part in parts),
        _potential=potentials.T.reshape(*given.shape[:-1], -1),
    )
