"""The transfer functions that any plant may have before and after its map."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.numerics.linear import LinearSystem
from esc_core.parsing.transfer import read_transfer_function
from esc_core.schema.sections import PlantSettings


class PlantFilter(NamedTuple):
    text: str
    system: LinearSystem
    gain: float


class Filters(NamedTuple):
    """None stands for no filter."""

    inputs: tuple[PlantFilter | None, ...]
    output: PlantFilter | None

    @property
    def present(self) -> list[PlantFilter]:
        return [each for each in (*self.inputs, self.output) if each]

    @property
    def input_gains(self) -> Array:
        return np.array([each.gain if each else 1.0 for each in self.inputs])

    @property
    def output_gain(self) -> float:
        return self.output.gain if self.output else 1.0


def filters_of(plant: PlantSettings) -> Filters:
    """Raises InputError for a filter that cannot be read, is improper or is unstable."""
    texts = plant.input_filter or ("",) * len(plant.delays)
    inputs = tuple(_read(text, f"plant.input_filter[{i}]") for i, text in enumerate(texts, 1))
    return Filters(inputs, _read(plant.output_filter or "", "plant.output_filter"))


@lru_cache(maxsize=256)
def _read(text: str, field: str) -> PlantFilter | None:
    if not text.strip():
        return None
    ratio = read_transfer_function(text, field)
    return PlantFilter(ratio.text, LinearSystem.of_ratio(ratio.numerator, ratio.denominator), ratio.gain)
