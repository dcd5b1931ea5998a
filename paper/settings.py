"""What `snakemake --config` may set."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TypeVar

SCALES = ("tiny", "quick", "full")

T = TypeVar("T")


@dataclass(frozen=True)
class Settings:
    scale: str = "full"
    seed: int = 1


def from_config(config: Mapping[str, object]) -> Settings:
    keys = [field.name for field in fields(Settings)]
    for key in config:
        if key not in keys:
            raise ValueError(f"unknown config key {key!r}; the valid keys are {', '.join(keys)}")
    scale, seed = config.get("scale", Settings.scale), config.get("seed", Settings.seed)
    if not isinstance(scale, str) or scale not in SCALES:
        raise ValueError(f"unknown scale {scale!r}; the valid scales are {', '.join(SCALES)}")
    if not str(seed).isdecimal():
        raise ValueError(f"seed must be a non-negative integer, not {seed!r}")
    return Settings(scale, int(str(seed)))


def by_scale(scale: str, tiny: T, quick: T, full: T) -> T:
    return (tiny, quick, full)[SCALES.index(scale)]
