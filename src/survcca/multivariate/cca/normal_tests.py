"""F approximations for the tests of a normal sample's canonical correlations."""

import numpy as np
from scipy.special import fdtrc

from survcca._support import Floats, suffix_sums

NAMES = {
    "wilks": "Wilks' lambda",
    "pillai": "Pillai's trace",
    "hotelling": "Hotelling–Lawley trace",
    "roy": "Roy's largest root",
}


def normal_test(method: str, r: Floats, n: int, p: int, q: int) -> dict[str, Floats]:
    """For each component, the test that it and the later ones are zero. Roy's has only the first.

    Wilks' uses Rao's (1951) approximation, and the traces use Pillai's (1954).
    """
    squares, s, k = np.minimum(r**2, 1 - 1e-16), len(r), np.arange(len(r))
    a, b = p - k, q - k
    df_num = (a * b).astype(np.float64)
    if method == "wilks":
        statistic = np.exp(suffix_sums(np.log1p(-squares)))
        t = np.sqrt(np.where(a * b > 2, (df_num**2 - 4) / np.maximum(a * a + b * b - 5, 1), 1))
        df_den = (n - 1.5 - (p + q) / 2) * t - df_num / 2 + 1
        odds = np.maximum(statistic, 1e-300) ** (-1 / t) - 1
    elif method == "pillai":
        statistic, df_den = suffix_sums(squares), s * (n - 1.0 + s - p - q + 2 * k)
        odds = statistic / np.maximum(s - statistic, 1e-300)
    elif method == "hotelling":
        statistic = suffix_sums(squares / (1 - squares))
        df_den, odds = s * (n - 2.0 - p - q + 2 * k) + 2, statistic / s
    else:
        statistic, odds = squares[:1], squares[:1] / (1 - squares[:1])
        df_num, df_den = np.array([float(max(p, q))]), np.array([n - 1.0 - max(p, q)])
    f_value = odds * df_den / df_num
    columns = {"statistic": statistic, "f_value": f_value, "df_num": df_num, "df_den": df_den}
    return columns | {"pvalue": fdtrc(df_num, df_den, f_value)}
