"""What to say about a function that is not built in. A similar name is another function, so it is never offered."""

import re

from kactree.compiler.formula.functions import BUILT_IN

_NORMAL_DENSITY = "normpdf(z), if you mean the normal density"
_WRITTEN_OUT = {
    "arccot": "arctan(1/z)", "arcsec": "arccos(1/z)", "arccsc": "arcsin(1/z)", "arccoth": "arctanh(1/z)",
    "arcsech": "arccosh(1/z)", "arccsch": "arcsinh(1/z)", "cosec": "csc(z)", "cbrt": "sign(z)*abs(z)^(1/3)",
    "exp2": "2^z", "hypot": "sqrt(a^2 + b^2)", "logaddexp": "log(exp(a) + exp(b))",
    "logsumexp": "log(sum(exp(x[i])))", "logit": "log(z/(1 - z))", "erfcx": "exp(z^2)*erfc(z)",
    "round": "floor(z + 1/2)", "mod": "a - b*floor(a/b)", "sind": "sin(pi*z/180)", "cosd": "cos(pi*z/180)",
    "tand": "tan(pi*z/180)", "sinpi": "sin(pi*z)", "cospi": "cos(pi*z)", "abs2": "z^2", "norm.sf": "normcdf(-z)",
    "rational": "a/b", "ones_like": "1", "zeros_like": "0", "n": _NORMAL_DENSITY, "phi": _NORMAL_DENSITY,
    "φ": _NORMAL_DENSITY, "differential": "diff(u, x, 2)", "d_dx": "u_x", "d2_dx2": "u_xx",
    "gradient_squared": "norm(grad(u))^2", "integrate": "", "integral": "", "int": "",
} | dict.fromkeys(("h", "step", "unitstep"), "heaviside(z), if you mean the unit step") | dict.fromkeys(
    ("piecewise", "which", "select", "if", "boole", "float", "indicator"), "where(condition, a, b)"
)  # fmt: skip
_FULL_NAMES = {"sine": "sin", "cosine": "cos", "tangent": "tan", "logarithm": "log", "exponential": "exp"}


def _letters(name: str) -> list[str]:
    """What swapping letters, or doubling one, leaves the same."""
    return sorted(re.sub(r"(.)\1", r"\1", name))


def about_unknown_function(name: str) -> str:
    opening, key = f"unknown function '{name}'.", name.lower()
    formula = _WRITTEN_OUT.get(key, _WRITTEN_OUT.get(re.sub("^a(?!rc)r?", "arc", key)))
    product = f" For a product, declare '{name}' and write {name}*(...)."
    if re.fullmatch(r"(sup|inf|argm(ax|in))(_.*)?|m(ax|in)_.*", key):
        return (
            f"{opening} Carry the optimisation out: over a few choices it is max(a, b, ...); a*z over |a| <= 1 gives "
            "abs(z), or norm(z) for vectors; and a*z - a^2/2 over all a gives z^2/2."
        )
    if formula == "":
        return f"{opening} Integrals are not supported."
    if formula:
        return f"{opening} Write {formula}.{product * (len(name) == 1)}"
    same = [known for known in BUILT_IN if _letters(known) == _letters(_FULL_NAMES.get(key, key))]
    slips = f" Did you mean '{same[0]}'?" if same else ""
    return f"{opening}{slips} Give its formula under `definitions`, or its values under `tables`.{product}"
