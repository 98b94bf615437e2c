"""Short polynomials that stand for long power series."""


def economised(series: list[float], low: float, high: float, terms: int) -> list[float]:
    """Return the coefficients of a polynomial with so many terms that stays close to a series from low to high.

    This is Lanczos's method: the highest power is replaced, in turn, by what a Chebyshev polynomial has besides it.
    """
    middle = (low + high) / 2
    half = (high - low) / 2
    chebyshev = [[1.0], [-middle / half, 1 / half]]  # T(n + 1) = 2 T(1) T(n) - T(n - 1)
    while len(chebyshev) < len(series):
        before, last = chebyshev[-2:]
        columns = zip([0.0, *last], [*last, 0.0], [*before, 0.0, 0.0], strict=True)
        chebyshev.append([2 * (raised - middle * same) / half - earlier for raised, same, earlier in columns])

    while len(series) > terms:
        cancelling = chebyshev[len(series) - 1]
        share = series[-1] / cancelling[-1]
        series = [term - share * other for term, other in zip(series[:-1], cancelling[:-1], strict=True)]
    return series
