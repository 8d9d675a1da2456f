"""The operator's settings. Each field is read from the environment variable ESC_ + its name."""

from __future__ import annotations

import difflib
import logging
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from esc_core.errors import InputError
from esc_server.processes import usable_cores

KB = 1024
MB = 1024 * KB
SWITCHES = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Settings:
    prefix: str = "/"
    password: str = field(default="", repr=False)
    allowed_hosts: tuple[str, ...] = ()
    proxies: int = 0
    lessons_dir: Path | None = None
    rigs_dir: Path | None = None
    operator_password: str = field(default="", repr=False)
    operator_open: bool = False

    redis_url: str = field(default="", repr=False)
    cache_dir: Path | None = None
    cache_mb: int = 512
    workers: int = field(default_factory=lambda: min(usable_cores(), 8))
    web_workers: int = 2

    max_inputs: int = 8
    max_samples: int = 20_000_000
    max_rows: int = 200_000
    max_delay_samples: int = 2_000_000
    max_events: int = 500
    max_formula_length: int = 2000
    max_body_kb: int = 256
    max_upload_mb: int = 32
    max_export_values: int = 12_000_000
    max_study_runs: int = 5000
    max_study_samples: int = 3_000_000_000

    max_queue: int = 200
    max_studies: int = 40
    max_new_tabs: int = 60
    max_job_seconds: int = 120
    max_study_seconds: int = 1800

    @property
    def upload_mb(self) -> float:
        """An upload waits in the cache, and may take up half of it."""
        return min(self.max_upload_mb, self.cache_mb / 2)

    def time_limit(self, *, study: bool) -> tuple[int, str]:
        """The seconds that a job may take, and what to say of one that took longer."""
        name = "max_study_seconds" if study else "max_job_seconds"
        seconds = getattr(self, name)
        limit = f"this server's time limit of {seconds} s ({variable(name)})"
        return seconds, f"The job was stopped at {limit}. Make it smaller, or use the command line."

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> Settings:
        """Read the ESC_ variables. An empty one takes its default."""
        names = {variable(setting.name): setting.name for setting in fields(cls)}
        values: dict[str, Any] = {}
        for key, text in environment.items():
            if key in names and text.strip():
                values[names[key]] = _READERS.get(names[key], _read_count)(key, text)
            elif key.startswith("ESC_") and key not in names:
                nearest = difflib.get_close_matches(key, names, n=1, cutoff=0)[0]
                logging.getLogger(__name__).warning("%s is not a setting. Did you mean %s?", key, nearest)
        if "password" in values and values["password"] == values.get("operator_password"):
            key = variable("operator_password")
            raise InputError(
                f"{key} is the same as ESC_PASSWORD, which every viewer has. Choose another.", key
            )
        return cls(**values)


def variable(setting: str) -> str:
    return f"ESC_{setting.upper()}"


def _read_count(key: str, text: str) -> int:
    try:
        number = float(text)
    except ValueError:
        number = 0.0
    if not (number.is_integer() and number >= 1):
        raise InputError(f"{key} is {text!r}; it must be a whole number above 0, such as 8 or 2e7.", key)
    return int(number)


def _read_switch(key: str, text: str) -> bool:
    if text.strip().lower() not in SWITCHES:
        raise InputError(f"{key} is {text!r}; it must be 1 or 0.", key)
    return SWITCHES[text.strip().lower()]


def _read_prefix(key: str, text: str) -> str:
    parts = [part for part in text.strip().split("/") if part]
    if not all(re.fullmatch(r"[\w~-][\w.~-]*", part, re.ASCII) for part in parts):
        raise InputError(f"{key} is {text!r}; it must be a plain path, such as /esc/.", key)
    return "/" + "".join(f"{part}/" for part in parts)


def _read_hosts(key: str, text: str) -> tuple[str, ...]:
    """Host names, also when written with a scheme or a port."""
    try:
        entries = (urlsplit("//" + entry.rpartition("//")[2]) for entry in text.replace(",", " ").split())
        return tuple(entry.hostname for entry in entries if entry.hostname)
    except ValueError:
        raise InputError(
            f"{key} is {text!r}; it must list host names, such as lab.example.edu.", key
        ) from None


def _read_redis_url(key: str, text: str) -> str:
    if not text.strip().startswith(("redis://", "rediss://")):
        # The value is not echoed, since it may hold a password.
        raise InputError(f"{key} must start with redis:// or rediss://, as in redis://redis:6379/0.", key)
    return text.strip()


def _read_path(key: str, text: str) -> Path:
    return Path(text.strip()).expanduser().absolute()


def _read_existing_folder(key: str, text: str) -> Path:
    if not _read_path(key, text).is_dir():
        raise InputError(f"{key} is {text!r}; it must be a folder that exists.", key)
    return _read_path(key, text)


_READERS: dict[str, Callable[[str, str], Any]] = {
    "prefix": _read_prefix,
    "password": lambda key, text: text,
    "allowed_hosts": _read_hosts,
    "proxies": lambda key, text: 0 if text.strip() == "0" else _read_count(key, text),
    "lessons_dir": _read_existing_folder,
    "rigs_dir": _read_existing_folder,
    "operator_password": lambda key, text: text,
    "operator_open": _read_switch,
    "redis_url": _read_redis_url,
    "cache_dir": _read_path,
}
