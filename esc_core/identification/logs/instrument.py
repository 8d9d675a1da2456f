"""The time between rows, where an instrument states it above the data."""

import math
import re
from contextlib import suppress

from esc_core.identification.logs.cells import CellError, number_reader
from esc_core.identification.logs.layout import Layout
from esc_core.identification.logs.units import SECOND, folded, unit_named

_INTERVAL = re.compile(r"(x ?)?increment|sampl(e|ing) ?(interval|period|time)|delta[ _]?[xt]|dt|interval")
_RATE = re.compile(r"(sampl(e|ing) ?)(rate|frequency)|rate|fs")
_SETTING = re.compile(r"([a-z _]+?) ?(?:[(\[](.*?)[)\]])?[ :=]*(\d[\d.,]*(?:e[+-]?\d+)?) ?(\S*)")
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "sa/s": 1.0, "ksa/s": 1e3, "msa/s": 1e6, "s/s": 1.0, "sps": 1.0}


def stated_step(layout: Layout) -> float | None:
    """In seconds, from "Sample Interval,0.01", "Rate: 100 Hz", or a number under the heading "Increment"."""
    pairs = zip(layout.header, layout.below_header, strict=False)
    for cells in (*pairs, *layout.above_header):
        setting = _SETTING.fullmatch(folded(" ".join(cells)))
        if not setting:
            continue
        name, unit = setting[1], setting[2] or setting[4]
        with suppress(CellError, ZeroDivisionError):
            value, step = number_reader(None)(setting[3]), math.nan
            if _INTERVAL.fullmatch(name) and (named := unit_named(unit) if unit else SECOND):
                step = value * named.seconds
            elif _RATE.fullmatch(name) and unit in _HERTZ:
                # Only its case tells millihertz from megahertz.
                step = 1 / (value * (1e-3 if "mHz" in "".join(cells) else _HERTZ[unit]))
            if 0 < step < 1e9:
                return step
    return None
