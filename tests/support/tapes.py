"""Lets tests that go through the same seeds again and again draw each seed's dither once."""

from functools import lru_cache

import pytest

from esc_core.engine.dither import Tape


@pytest.fixture(scope="module", autouse=True)
def many_tapes():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("esc_core.engine.dither.shared_tape", lru_cache(maxsize=40)(Tape))
        yield
