"""Options priced by QuantLib's engines and by kactree, on one thread, in true error² × time.

Each row prices the same few strikes, each with its own seed. Its error is their root mean square, so that one lucky
Sobol sequence or mesh does not decide it.
"""

import statistics
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql
from references.formulas import down_and_out_call, heston_call
from speed_problems import CASES
from speed_timing import duration, figure, scientific, table, timed

STRIKES = (0.97, 0.98, 0.99, 1.0, 1.01, 1.02, 1.03, 1.04)  # times the case's own
TIGHTER = (1, 10)  # kactree runs at the case's tolerance, divided by these
TODAY, DAYS = ql.Date(1, 1, 2025), ql.Actual365Fixed()

Engine = Callable[..., Any]  # takes a seed


class Contest(NamedTuple):
    case: str
    option: Callable[[float], Any]
    truth: Callable[[float], float]
    monte_carlo: dict[str, Engine]  # the best of these is shown
    grids: dict[str, Engine]


class Score(NamedTuple):
    label: str
    error: float
    seconds: float

    @property
    def cost(self) -> float:
        return self.error**2 * self.seconds


def contests() -> str:
    ql.Settings.instance().evaluationDate = TODAY
    entered = (_heston("heston-feller"), _heston("heston-no-feller"), _barrier(), _american())
    return table(
        ["problem", "solver", "true error", "time", "error² × time"],
        (row for contest in entered for row in _rows(contest)),
        f"QuantLib {ql.__version__}. The last column is relative to kactree's first row; less is better.",
    )


def _rows(contest: Contest) -> list[list[str]]:
    case = CASES[contest.case]
    solver, strikes = case.solver(), [case.problem["parameters"]["K"] * factor for factor in STRIKES]
    truths = np.array([contest.truth(strike) for strike in strikes])

    def score(label: str, price: Callable[[float, int], float]) -> Score:
        runs = [timed(price, strike, seed) for seed, strike in enumerate(strikes, 1)]
        error = np.sqrt(np.mean(([run.result for run in runs] - truths) ** 2))
        return Score(label, float(error), statistics.mean(run.seconds for run in runs))

    def ours(tol: float, strike: float, seed: int) -> float:
        result = solver.solve(case.x, parameters={"K": strike}, tol=tol, seed=seed, threads=1)
        return np.nan if result.status == "unreliable" else result.value

    def theirs(engine: Engine, strike: float, seed: int) -> float:
        option = contest.option(strike)
        option.setPricingEngine(engine(seed=seed))
        return option.NPV()

    scores = []
    for tol in (case.tol / factor for factor in TIGHTER):
        ours(tol, strikes[0], 0)  # any further build happens here
        scores.append(score(f"kactree, tolerance {scientific(tol)}", partial(ours, tol)))
    sampled = [score(label, partial(theirs, engine)) for label, engine in contest.monte_carlo.items()]
    scores.append(min(sampled, key=lambda each: each.cost))
    scores += [score(label, partial(theirs, engine)) for label, engine in contest.grids.items()]
    return [
        [contest.case, each.label, scientific(each.error), duration(each.seconds), figure(each.cost / scores[0].cost)]
        for each in scores
    ]


def _heston(name: str) -> Contest:
    (S, v), T, p = CASES[name].x, CASES[name].problem["T"], CASES[name].problem["parameters"]
    process = ql.HestonProcess(_flat(p["r"]), _flat(p["q"]), _quote(S), v, p["kappa"], p["theta"], p["xi"], p["rho"])
    model = {key: p[key] for key in ("r", "kappa", "theta", "xi", "rho")}
    engine = partial(ql.MCEuropeanHestonEngine, process, "lowdiscrepancy")  # steps by Andersen's scheme
    return Contest(
        name,
        lambda K: ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, K), ql.EuropeanExercise(_after(T))),
        lambda K: heston_call(S * np.exp(-p["q"] * T), v, T, K=K, **model, delta=False),
        {
            f"Monte Carlo, {paths:,} Sobol paths of {steps} steps": partial(engine, steps, requiredSamples=paths)
            for steps, paths in ((8, 16_383), (16, 32_767), (32, 8191), (32, 65_535), (64, 32_767))
        },
        _grids(partial(ql.FdHestonVanillaEngine, ql.HestonModel(process)), [(25, 50, 25), (50, 100, 50)]),
    )


def _barrier() -> Contest:
    case = CASES["down-and-out"]
    T, p, process = case.problem["T"], case.problem["parameters"], _lognormal("down-and-out")
    # The chance of a crossing between the steps is drawn, so one step has no bias.
    engine = partial(ql.MCBarrierEngine, process, "lowdiscrepancy", brownianBridge=True, isBiased=False)
    return Contest(
        "down-and-out",
        lambda K: ql.BarrierOption(
            ql.Barrier.DownOut, p["B"], 0.0, ql.PlainVanillaPayoff(ql.Option.Call, K), ql.EuropeanExercise(_after(T))
        ),
        lambda K: float(down_and_out_call(case.x, K, p["B"], p["r"], p["q"], p["sigma"], T)),
        {
            f"Monte Carlo, {paths:,} Sobol paths of {steps} steps": partial(engine, steps, requiredSamples=paths)
            for steps, paths in ((1, 16_383), (1, 262_143), (4, 65_535), (16, 65_535))
        },
        _grids(partial(ql.FdBlackScholesBarrierEngine, process), [(50, 100), (200, 400)]),
    )


def _american() -> Contest:
    T, process = CASES["american-put"].problem["T"], _lognormal("american-put")

    def option(K: float) -> Any:
        return ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, K), ql.AmericanExercise(TODAY, _after(T)))

    def by_integral_equation(K: float) -> float:
        put = option(K)
        put.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
        return put.NPV()

    engine = partial(ql.MCAmericanEngine, process, polynomOrder=3, nCalibrationSamples=8192)
    return Contest(
        "american-put",
        option,
        by_integral_equation,
        {
            f"Longstaff-Schwartz, {paths:,} {label} of {steps} steps": partial(
                engine, kind, steps, requiredSamples=paths, antitheticVariate=kind == "pseudorandom"
            )
            for kind, label in (("lowdiscrepancy", "Sobol paths"), ("pseudorandom", "antithetic pairs"))
            for steps, paths in ((25, 8191), (50, 32_767))
        },
        _grids(partial(ql.FdBlackScholesVanillaEngine, process), [(100, 100), (800, 400)]),
    )


def _grids(engine: Callable[..., Any], sizes: Sequence[tuple[int, ...]]) -> dict[str, Engine]:
    """Each size gives the time steps first."""
    return {
        f"finite differences, {' × '.join(map(str, size))}": lambda seed, size=size: engine(*size) for size in sizes
    }


def _lognormal(name: str) -> Any:
    p = CASES[name].problem["parameters"]
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), p["sigma"], DAYS))
    return ql.BlackScholesMertonProcess(_quote(CASES[name].x), _flat(p.get("q", 0.0)), _flat(p["r"]), volatility)


def _flat(rate: float) -> Any:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, float(rate), DAYS))


def _quote(value: float) -> Any:
    return ql.QuoteHandle(ql.SimpleQuote(value))


def _after(years: float) -> Any:
    """Exact for whole years, which the cases use."""
    return TODAY + round(365 * years)
