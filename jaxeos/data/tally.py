"""What a reader reports to the account of many files."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Tally:
    """What the reader of ThermoML left out, by the number of values, and what it assumed, by the number of files."""

    left_out: Counter[str] = field(default_factory=Counter)
    assumed: Counter[str] = field(default_factory=Counter)
