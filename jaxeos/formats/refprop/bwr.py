"""The modified Benedict-Webb-Rubin equation of 32 terms, as the Helmholtz energy that it is.

    p = ρRT + Σ b T^s ρ^r  (19 terms)  + exp[−(ρ/γ)²] Σ b T^s ρ^r  (13 terms)

in bar, K and mol/L: Younglove and Ely (1987), J. Phys. Chem. Ref. Data 16, 577. αr is the integral of
(p − ρRT)/(ρ²RT) over ρ, which is a finite sum.
"""

from collections import defaultdict
from collections.abc import Sequence
from math import factorial

COUNT = 32
# The powers of T that go with each power of ρ, in the order of the coefficients.
_PLAIN = {
    2: (1, 0.5, 0, -1, -2),
    3: (1, 0, -1, -2),
    4: (1, 0, -1),
    5: (0,),
    6: (-1, -2),
    7: (-1,),
    8: (-1, -2),
    9: (-2,),
}
_DAMPED = {3: (-2, -3), 5: (-2, -4), 7: (-2, -3), 9: (-2, -4), 11: (-2, -3), 13: (-2, -3, -4)}


def helmholtz_terms(
    b: Sequence[float], gamma: float, R: float, T_reducing: float, rho_reducing: float
) -> list[tuple[str, dict[str, float]]]:
    """22 polynomial and 18 exponential terms. `R` is in L bar/(mol K), and the densities are in mol/L."""
    g = (rho_reducing / gamma) ** 2
    powers = [(table is _DAMPED, r, s) for table in (_PLAIN, _DAMPED) for r, own in table.items() for s in own]
    factors: dict[tuple[bool, int, float], float] = defaultdict(float)  # by damping, d and t
    for factor, (is_damped, r, s) in zip(b, powers, strict=True):
        n, t = factor * T_reducing ** (s - 1) * rho_reducing ** (r - 1) / R, 1.0 - s
        if not is_damped:
            factors[False, r - 1, t] += n / (r - 1)
            continue
        # ∫ δ^(2k+1) exp(−g δ²) dδ = k!/(2 g^(k+1)) [1 − exp(−g δ²) Σ (g δ²)^j/j!], with j up to k
        k = (r - 3) // 2
        whole = n * factorial(k) / (2 * g ** (k + 1))
        factors[False, 0, t] += whole
        for j in range(k + 1):
            factors[True, 2 * j, t] -= whole * g**j / factorial(j)
    return [
        ("exponential", {"n": n, "t": t, "d": d, "g": g, "l": 2})
        if is_damped
        else ("power", {"n": n, "t": t, "d": d, "l": 0})
        for (is_damped, d, t), n in sorted(factors.items())
    ]
