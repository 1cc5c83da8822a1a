"""Derivatives by coordinates, time and parameters, against those of closed forms."""

from collections.abc import Callable
from typing import Any

import mpmath
from references.formulas import black, derivative, down_and_out_call
from references.reference import known

from families.family import Case, Chance, by_name, problem
from families.lognormal import PRICING

SMALL = 0.2  # of the value: a derivative that is smaller, for a relative change of each argument, is judged by this


def _case(keys: dict[str, Any], point: dict[str, float], solution: Callable[..., Any], by: str, t: float = 0) -> Case:
    """`by` names the arguments to differentiate by, with spaces between them."""
    at, names = {**point, "t": t, "T": keys["T"], **keys["parameters"]}, by.split()
    units = [abs(at[name]) if name in ("S", "K", "B", "X", "Y") else 1 for name in names]
    scale = SMALL * abs(derivative(solution, at, [])) / float(mpmath.fprod(units))
    quantity = "u_t" if by == "t" else f"diff(u, {', '.join(names)})"
    x = list(point.values())
    return Case(keys, x if len(x) > 1 else x[0], known(derivative(solution, at, names)), quantity, scale)


def call_greeks(chance: Chance) -> Case:
    def price(S: Any, t: Any, T: Any, sigma: Any, r: Any, K: Any) -> Any:
        return black(S, K * mpmath.exp(-r * (T - t)), sigma**2 * (T - t))

    p = chance.parameters(sigma=(0.1, 0.6), r=(0, 0.08), K=(90, 110))
    keys = problem(f"{PRICING} = 0", p, terminal="max(S - K, 0)", T=chance.magnitude(0.05, 5), variables=["S"])
    by = chance.pick("S", "S S", "t", "T", "sigma", "r", "K", "sigma S", "sigma sigma")
    return _case(keys, {"S": chance.between(90, 110)}, price, by)


def digital_greeks(chance: Chance) -> Case:
    def price(S: Any, t: Any, T: Any, sigma: Any, r: Any, K: Any) -> Any:
        distance = (mpmath.log(S / K) + (r - sigma**2 / 2) * (T - t)) / (sigma * mpmath.sqrt(T - t))
        return mpmath.exp(-r * (T - t)) * mpmath.ncdf(distance)

    p = chance.parameters(sigma=(0.1, 0.6), r=(0, 0.08), K=(90, 110))
    keys = problem(f"{PRICING} = 0", p, terminal="heaviside(S - K)", T=chance.magnitude(0.05, 3), variables=["S"])
    return _case(keys, {"S": chance.between(90, 110)}, price, chance.pick("S", "S S", "t", "sigma", "r", "K"))


def exchange_greeks(chance: Chance) -> Case:
    def price(X: Any, Y: Any, t: Any, T: Any, a: Any, b: Any, rho: Any) -> Any:
        return black(X, Y, (a**2 + b**2 - 2 * rho * a * b) * (T - t))

    p = chance.parameters(a=(0.1, 0.5), b=(0.1, 0.5), rho=(-0.8, 0.8))
    equation = "u_t + a^2*X^2*u_XX/2 + rho*a*b*X*Y*u_XY + b^2*Y^2*u_YY/2 = 0"
    keys = problem(equation, p, terminal="max(X - Y, 0)", T=chance.between(0.25, 3), variables=["X", "Y"])
    point = {"X": chance.between(90, 110), "Y": chance.between(90, 110)}
    return _case(keys, point, price, chance.pick("Y", "X Y", "rho", "a", "T"))


def barrier_greeks(chance: Chance) -> Case:
    def price(S: Any, t: Any, T: Any, sigma: Any, r: Any, K: Any, B: Any) -> Any:
        return down_and_out_call(S, K, B, r, 0, sigma, T - t)

    p = chance.parameters(sigma=(0.15, 0.4), r=(0, 0.08), K=(98, 110), B=(80, 95))
    walls = {"domain": "S > B", "boundary": "u = 0", "variables": ["S"]}
    keys = problem(f"{PRICING} = 0", p, terminal="max(S - K, 0)", T=chance.between(0.25, 2), **walls)
    return _case(keys, {"S": chance.between(97, 110)}, price, chance.pick("S", "S S", "t", "sigma", "r", "K"))


def front_sensitivities(chance: Chance) -> Case:
    """Nagumo's front. Its parameters stand in the equation and in the data."""

    def front(x: Any, t: Any, T: Any, D: Any, k: Any, a: Any) -> Any:
        return 1 / (1 + mpmath.exp(-x * mpmath.sqrt(k / (2 * D)) - k * (0.5 - a) * t))

    p, T = chance.parameters(D=(0.3, 1), k=(0.5, 2.5), a=(0.05, 0.45)), chance.magnitude(0.2, 3)
    keys = problem("u_t = D*u_xx + k*u*(1 - u)*(u - a)", p, initial="sigmoid(x*sqrt(k/(2*D)))", T=T)
    return _case(keys, {"x": chance.between(-2, 1)}, front, chance.pick("x x", "t", "D", "k", "a", "a x"), T)


def bond_sensitivities(chance: Chance) -> Case:
    """Vasicek's bond."""

    def price(x: Any, t: Any, T: Any, k: Any, m: Any, s: Any) -> Any:
        duration = (1 - mpmath.exp(-k * (T - t))) / k
        return mpmath.exp((m - s**2 / (2 * k**2)) * (duration - T + t) - (s * duration) ** 2 / (4 * k) - duration * x)

    p = chance.parameters(k=(0.05, 1), m=(0.01, 0.08), s=(0.005, 0.03))
    keys = problem("u_t + k*(m - x)*u_x + s^2*u_xx/2 - x*u = 0", p, terminal="1", T=chance.between(1, 20))
    return _case(keys, {"x": chance.between(-0.01, 0.08)}, price, chance.pick("x", "T", "k", "m", "s"))


FAMILIES = by_name(
    call_greeks, digital_greeks, exchange_greeks, barrier_greeks, front_sensitivities, bond_sensitivities
)
