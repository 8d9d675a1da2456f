"""A long history of a few signals in constant memory, read back as averages over rows of samples."""

from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array
from esc_core.laws.least_squares.process.options import OPTIONS

_CELLS_A_ROW = 8
_CELLS_FOR_DELAY = 512
_MOST_WAITING = 256
_CELLS = (OPTIONS.rows + OPTIONS.lead_in) * _CELLS_A_ROW + _CELLS_FOR_DELAY


class DecimatedHistory:
    """Keeps the mean of each `stride` samples, which is a power of two. NaN is a missing value.

    The first signals are the commands, which rest at `theta0` before the history begins.
    """

    def __init__(self, theta0: Array, others: int) -> None:
        self.inputs = len(theta0)
        self.sample, self.stride = 0, 1
        self._cells = np.full((self.inputs + others, _CELLS), np.nan)
        self._cells[: self.inputs] = theta0[:, None]
        #: The sum and the count of each signal in the cell that is still filling.
        self._open = np.zeros((2, len(self._cells)))
        self._waiting: list[Array] = []

    def start_at(self, sample: int, theta: Array, row_length: int) -> None:
        """Begin an empty history later than sample 0, with the commands at rest at `theta`."""
        self.sample, self.stride = sample, max(row_length // _CELLS_A_ROW, 1)
        self._cells = np.vstack([theta[:, None].repeat(_CELLS, axis=1), self._cells[self.inputs :]])

    def add(self, samples: Array) -> None:
        """A column for each sample."""
        self._waiting.append(samples)
        self.sample += samples.shape[1]
        # Nothing reads the history during a pause or while y is lost.
        if len(self._waiting) >= _MOST_WAITING:
            self._file_waiting()

    def suit(self, row_length: int, longest_delay: int) -> int:
        """Choose the stride for such rows and delays, and return the shortest row that it allows."""
        self._file_waiting()
        shortest = 1 << (max(longest_delay - 1, 0) // _CELLS_FOR_DELAY).bit_length()
        while self.stride < max(row_length // _CELLS_A_ROW, shortest):
            self._coarsen()
        if self.stride > max(row_length, shortest) and self.sample % self.stride == 0:
            self._refine(max(row_length, shortest))
        return self.stride

    def commands(self, row_length: int, count: int, delays: Array) -> Array:
        """Each command's mean over the latest `count` rows, after its delay in samples."""
        self._file_waiting()
        cells = self._cells[: self.inputs]
        edges = _CELLS - (row_length * np.arange(count, -1, -1) + delays[:, None]) / self.stride
        sums = np.pad((cells - cells[:, -1:]).cumsum(axis=1), ((0, 0), (1, 0)))
        at_edges = [
            np.interp(at, np.arange(_CELLS + 1), total) for at, total in zip(edges, sums, strict=True)
        ]
        return np.diff(at_edges) * (self.stride / row_length) + cells[:, -1:]

    def readings(self, row_length: int, count: int) -> tuple[Array, Array]:
        """Each other signal's mean over the latest `count` rows, and the share of each row that was read."""
        self._file_waiting()
        per_row = row_length // self.stride
        return row_means(self._cells[self.inputs :, -count * per_row :], per_row)

    def discard_below(self, sign: float, floor: float, since: int) -> None:
        """Lose each y, from the sample `since` on, for which sign·y is under `floor`."""
        self._file_waiting()
        is_recent = np.arange(_CELLS) >= _CELLS - 1 - (self.sample - since) // self.stride
        self._cells = self._cells.copy()
        self._cells[self.inputs, is_recent & (sign * self._cells[self.inputs] < floor)] = np.nan

    def state(self) -> dict[str, Array]:
        self._file_waiting()
        return {
            "cells": self._cells,
            "open": self._open,
            "clock": np.array([self.sample, self.stride], float),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        self._cells, self._open, self._waiting = state["cells"], state["open"], []
        self.sample, self.stride = int(state["clock"][0]), max(int(state["clock"][1]), 1)

    def _file_waiting(self) -> None:
        if not self._waiting:
            return
        samples, self._waiting = np.concatenate(self._waiting, axis=1).T, []
        first = self.sample - len(samples)
        cell = np.arange(first, self.sample) // self.stride - first // self.stride
        totals = np.zeros((self.sample // self.stride - first // self.stride + 1, *self._open.shape))
        totals[0], present = self._open, np.isfinite(samples)
        # This adds in order, so a sum does not depend on how the samples were cut into blocks.
        np.add.at(totals, cell, np.stack([np.where(present, samples, 0.0), present], axis=1))
        sums, counts = totals[:-1, 0].T, totals[:-1, 1].T
        closed = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
        self._cells, self._open = np.hstack([self._cells, closed])[:, -_CELLS:], totals[-1]

    def _coarsen(self) -> None:
        cells = self._cells
        if self.sample // self.stride % 2:
            # The newest cell is the first half of a longer one.
            cells, last = cells[:, 1:-1], cells[:, -1]
            self._open = self._open + self.stride * np.array([np.nan_to_num(last), np.isfinite(last)])
        merged = row_means(cells, 2)[0]
        self._cells = np.pad(merged, ((0, 0), (_CELLS - merged.shape[1], 0)), "edge")
        self._cells[self.inputs :, : -merged.shape[1]] = np.nan
        self.stride *= 2

    def _refine(self, stride: int) -> None:
        """A mean cannot be taken apart again, so the readings are lost."""
        self._cells = self._cells.repeat(self.stride // stride, axis=1)[:, -_CELLS:]
        self._cells[self.inputs :], self.stride = np.nan, stride


def row_means(cells: Array, length: int) -> tuple[Array, Array]:
    """The mean of what is present in each `length` columns, and the share that is."""
    groups = cells.reshape(len(cells), -1, length)
    counts = np.isfinite(groups).sum(axis=2)
    return np.where(counts > 0, np.nansum(groups, axis=2) / np.maximum(counts, 1), np.nan), counts / length
