"""Gather the many ways in which other programs write an ideal gas into the one form of `IdealGas`."""

import math

from jaxeos.bundled import Document


class IdealGasSum:
    """Each method adds a term to α0. `entries` is the "ideal" part of a fluid document, and starts as ln δ alone."""

    def __init__(self, T_reducing: float) -> None:
        self.T_reducing = T_reducing
        self.entries: Document = {"c0": 1.0, "c_inverse": 0.0, "a1": 0.0, "a2": 0.0}
        self.entries |= {name: [] for name in ("c", "t", "v", "theta", "b")}

    def linear(self, a1: float, a2: float) -> None:
        """a1 + a2 τ."""
        self.entries["a1"] += a1
        self.entries["a2"] += a2

    def log_tau(self, a: float) -> None:
        """a ln τ."""
        self.entries["c0"] += a

    def tau_power(self, n: float, t: float) -> None:
        """n τ^t."""
        if t in (0, 1):
            self.linear(n * (t == 0), n * (t == 1))
        elif n:
            self._append(c=-n * t * (t - 1) * self.T_reducing**t, t=-t)

    def vibration(self, n: float, rate: float, b: float) -> None:
        """n ln[1 − b exp(−rate τ)]."""
        if n:
            self._append(v=n, theta=rate * self.T_reducing, b=b)

    def cp0_power(self, c: float, t: float, Tc: float, T0: float) -> None:
        """cp0/R = c T^t integrated from T0, with T taken as Tc/τ: CoolProp's terms have a Tc of their own."""
        if t == 0:
            self.log_tau(c)
            self.linear(c * (1 - math.log(Tc / T0)), -c * T0 / Tc)
        elif t == -1:
            self.entries["c_inverse"] += c * self.T_reducing / Tc
            self.linear(-c / T0, c / Tc * (1 + math.log(Tc / T0)))
        elif c:
            self._append(c=c * (Tc / self.T_reducing) ** t, t=t)
            self.linear(c * T0**t / t, -c * T0 ** (t + 1) / (Tc * (t + 1)))

    def scale(self, factor: float) -> None:
        """Multiply all that has been added so far."""
        entries = self.entries
        entries["c0"] += (factor - 1) * (entries["c0"] - 1)
        entries |= {name: factor * entries[name] for name in ("c_inverse", "a1", "a2")}
        entries |= {name: [factor * value for value in entries[name]] for name in ("c", "v")}

    def _append(self, **values: float) -> None:
        for name, value in values.items():
            self.entries[name].append(value)
