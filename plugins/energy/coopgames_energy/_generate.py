"""Random communities for studies. A seed names a game, so the order of `rng` calls must stay."""

from typing import Any

import numpy as np

from coopgames_energy._community import Floats, Integers


def generate(
    rng: np.random.Generator,
    players: int = 4,
    periods: int = 2,
    solar: float = 0.5,
    batteries: float = 0.25,
    peak: float = 0.0,
) -> dict[str, Any]:
    """The settings of a random community of `players` homes, read hourly for `periods` days.

    `solar` and `batteries` are the shares of the homes that have panels and a battery. `peak` is
    the charge for each kW of a day's highest import.
    """
    if not (0 <= solar <= 1 and 0 <= batteries <= 1 and peak >= 0):
        raise ValueError("solar and batteries are fractions from 0 to 1, and peak starts at 0")
    hour_of_day = np.arange(24 * periods) % 24
    sunshine = _random_sunshine(rng, hour_of_day)
    load = _random_load(rng, players, hour_of_day)
    has_panels = np.arange(players) < round(solar * players)
    panel_kw = rng.uniform(2, 6, players) * has_panels
    net_load = load - np.outer(panel_kw, sunshine)  # [home, hour]
    battery_owners = np.sort(rng.permutation(players)[: round(batteries * players)])

    names = [f"H{home + 1}" for home in range(players)]
    is_dear_hour = (hour_of_day >= 16) & (hour_of_day < 21)
    return {
        "meters": dict(zip(names, net_load.round(3).tolist(), strict=True)),
        "buy": np.where(is_dear_hour, 0.4, 0.22).tolist(),
        "sell": 0.05,
        "peak": peak,
        "billing": "day",
        "batteries": {
            names[owner]: {"capacity": 6, "power": 3, "efficiency": 0.9} for owner in battery_owners
        },
    }


def _random_sunshine(rng: np.random.Generator, hour_of_day: Integers) -> Floats:
    """For each hour of some whole days, a panel's output as a share of its rating.

    It is half a sine wave from 06:00 to 18:00, scaled by each day's random weather.
    """
    daylight = np.maximum(np.sin(np.pi * (hour_of_day - 6) / 12), 0)
    clearness_by_day = rng.uniform(0.3, 1, len(hour_of_day) // 24)
    return daylight * clearness_by_day.repeat(24)


def _random_load(rng: np.random.Generator, home_count: int, hour_of_day: Integers) -> Floats:
    """kWh as `[home, hour]`: each home's size, times noise with mean 1, and more in the evening."""
    sizes = rng.lognormal(mean=-0.5, sigma=0.4, size=(home_count, 1))
    noise = rng.gamma(shape=3, scale=1 / 3, size=(home_count, len(hour_of_day)))
    is_evening = (hour_of_day >= 17) & (hour_of_day < 22)
    return sizes * noise * np.where(is_evening, 1.8, 1.0)
