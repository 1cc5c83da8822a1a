"""Problems in up to 200 dimensions, whose answers follow from a symmetry, a transform or their construction."""

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt, tanh
from references.formulas import black, derivative, integral
from references.grid import INSULATED, Grid
from references.reference import known
from scipy.special import gammaln, log_ndtr

from families.family import Case, Chance, by_name, problem
from families.radial import mean_square, radial_grid


def radial_reaction(chance: Chance) -> Case:
    d, T = chance.dimension(3, 200), chance.magnitude(0.1, 2)
    p, x = chance.parameters(D=(0.2, 1), a=(-0.5, 2), b=(-1, 1), c=(0.3, 2), A=(0.3, 1.5)), chance.between(-1, 1, d)
    grid = radial_grid(
        lambda u, outward, slope, laplacian: p.D * laplacian + p.a * u + p.b * u**2 - p.c * u**3,
        lambda s: p.A / (1 + s**2),
        T,
        d,
        ends=(0, 6 + 2 * p.D * T * (2 + 50 / d)),
        right=INSULATED,
        features=[(0, 1)],
    )
    equation = "u_t + D*laplacian(u) + a*u + b*u^2 - c*u^3 = 0"
    keys = problem(equation, p, terminal="A/(1 + mean(x[i]^2)^2)", T=T, dim=d)
    return Case(keys, x, grid.at(mean_square(x)), scale=0.1)


def uneven_control(chance: Chance) -> Case:
    """Cole-Hopf gives a negative moment of a quadratic form, which is one integral of its Laplace transform."""
    d, T = chance.dimension(5, 100), chance.between(0.2, 1.5)
    p = chance.parameters(k=chance.magnitude(0.3, 8), a=chance.between(0.2, 2, d))
    x = chance.between(-1, 1, d)
    a = np.array(p.a)
    typical = 1 + np.sum(a * (np.square(x) + 2 * T))

    def integrand(z: float) -> float:
        s = exp(z) / typical
        widened = 1 + 4 * s * a * T
        return exp(p.k * z - gammaln(p.k) - s - np.sum(s * a * np.square(x) / widened + log(widened) / 2))

    value = log(typical) - log(integral(integrand, -100, 12, (-5, 0, 3))) / p.k
    keys = problem("u_t + laplacian(u) = k*sum(u_x[i]^2)", p, terminal="log(1 + sum(a[i]*x[i]^2))", T=T, dim=d)
    return Case(keys, x, known(value, 9))


def ridge_flow(chance: Chance) -> Case:
    """The solution depends on one linear form."""
    d, T = chance.dimension(5, 200), chance.magnitude(0.1, 2)
    a, b, x = np.array(chance.between(0.3, 1.5, d)) / sqrt(d), chance.between(-1, 2, d), chance.between(-1, 1, d)
    p = chance.parameters(a=a.tolist(), b=(np.array(b) / sqrt(d)).tolist(), D=(0.2, 1), A=(-1.5, 1.5))
    grid = Grid(
        lambda t, z, u, u_z, u_zz: p.D * (a @ a) * u_zz + (a @ p.b) * u * u_z,
        lambda z: p.A * tanh(z),
        T,
        (-16, 16),
        INSULATED,
        INSULATED,
        features=[(0, 1)],
    )
    equation = "u_t + D*laplacian(u) + u*sum(b[i]*u_x[i]) = 0"
    return Case(problem(equation, p, terminal="A*tanh(sum(a[i]*x[i]))", T=T, dim=d), x, grid.at(a @ x), scale=0.2)


def separable_slopes(chance: Chance) -> Case:
    """A sum over the coordinates of one solution in one dimension."""
    d, T = chance.dimension(4, 60), chance.magnitude(0.05, 1.5)
    p, x = chance.parameters(D=(0.2, 0.8), b=(-1, 1), A=(0.3, 1.2)), chance.between(0, pi, d)
    grid = Grid(
        lambda t, z, u, u_z, u_zz: p.D * u_zz + p.b * log(1 + u_z**2),
        lambda z: p.A * cos(z),
        T,
        (0, pi),
        INSULATED,
        INSULATED,
    )
    keys = problem("u_t = D*laplacian(u) + b*sum(log(1 + u_x[i]^2))", p, initial="A*sum(cos(x[i]))", T=T, dim=d)
    return Case(keys, x, grid.measure(lambda u: u(x).sum()), scale=float(sqrt(d)))


def manufactured_wave(chance: Chance) -> Case:
    """The source makes sin(t + Q) the solution. It does not vanish with F, so F moves the answer."""
    d, T = chance.dimension(4, 100), chance.magnitude(0.1, 1.2)
    p = chance.parameters(D=(0.2, 0.8), k=(0.2, 1.5), b=(-0.5, 0.5), a=chance.between(0.2 / d, 2 / d, d))
    x = chance.between(-1, 1, d)
    definitions = {
        "phase": "t + sum(a[i]*x[i]^2)",
        "steep": "4*sum(a[i]^2*x[i]^2)",
        "source": "cos(phase)*(1 - 2*D*sum(a[i])) + D*steep*sin(phase) + k*sin(phase)^3 - b*steep*cos(phase)^2",
    }
    equation = "u_t = D*laplacian(u) - k*u^3 + b*sum(u_x[i]^2) + source"
    keys = problem(equation, p, initial="sin(sum(a[i]*x[i]^2))", T=T, dim=d, definitions=definitions)
    return Case(keys, x, known(sin(T + np.dot(p.a, np.square(x)))), scale=0.3)


def geometric_basket(chance: Chance) -> Case:
    """The geometric mean of correlated assets is lognormal."""
    d, T = chance.dimension(2, 60), chance.between(0.25, 3)
    sigma, load = np.array(chance.between(0.15, 0.5, d)), np.array(chance.between(0.2, 0.9, d))
    covariance = np.outer(sigma * load, sigma * load) + np.diag(sigma**2 * (1 - load**2))
    p, x = chance.parameters(C=covariance.tolist(), r=(0, 0.06), K=(85, 110)), chance.between(80, 120, d)
    variance = covariance.mean() * T
    growth = exp((p.r - np.mean(sigma**2) / 2) * T + variance / 2 + np.sum(log(x[1:])) / d)
    quantity = chance.pick("u", "u", "u_x[0]")
    value = derivative(
        lambda first: exp(-p.r * T) * black(growth * first ** (1 / d), p.K, variance),
        {"first": x[0]},
        [] if quantity == "u" else ["first"],
    )
    equation = "u_t + sum(C[i,j]*x[i]*x[j]*u_xx[i,j])/2 + r*sum(x[i]*u_x[i]) - r*u = 0"
    keys = problem(equation, p, terminal="max(exp(mean(log(x[i]))) - K, 0)", T=T, dim=d)
    return Case(keys, x, known(value), quantity)


def best_of_many(chance: Chance) -> Case:
    """A call on the largest of independent assets: the integral of the chance that one is above each level."""
    d, T = chance.dimension(2, 100), chance.between(0.25, 2)
    p, x = chance.parameters(s=chance.between(0.1, 0.4, d), r=(0, 0.06), K=(100, 150)), chance.between(85, 115, d)
    s = np.array(p.s)
    centre = log(x) + (p.r - s**2 / 2) * T

    def above(z: float) -> float:
        return -np.expm1(log_ndtr((z - centre) / (s * sqrt(T))).sum()) * exp(z)

    equation = "u_t + sum(s[i]^2*x[i]^2*u_xx[i])/2 + r*sum(x[i]*u_x[i]) - r*u = 0"
    keys = problem(equation, p, terminal="max(max(x[i]) - K, 0)", T=T, dim=d)
    return Case(keys, x, known(exp(-p.r * T) * integral(above, log(p.K), 11), 9), scale=1)


def confined_reaction(chance: Chance) -> Case:
    """A bounded reaction on Ornstein-Uhlenbeck paths."""
    d, T = chance.dimension(3, 100), chance.between(0.3, 3)
    p, x = chance.parameters(D=(0.2, 1), k=(0.3, 2), a=(-1.5, 1.5)), chance.between(-1.5, 1.5, d)
    grid = radial_grid(
        lambda u, outward, slope, laplacian: p.D * laplacian - p.k * outward + p.a * sin(u),
        lambda s: 2 * exp(-s),
        T,
        d,
        ends=(0, 5 + p.D / p.k * (2 + 50 / d)),
        features=[(0, 1)],
    )
    equation = "u_t + D*laplacian(u) - k*dot(x, grad(u)) + a*sin(u) = 0"
    return Case(
        problem(equation, p, terminal="2*exp(-mean(x[i]^2))", T=T, dim=d), x, grid.at(mean_square(x)), scale=0.1
    )


FAMILIES = by_name(
    radial_reaction,
    uneven_control,
    ridge_flow,
    separable_slopes,
    manufactured_wave,
    geometric_basket,
    best_of_many,
    confined_reaction,
)
