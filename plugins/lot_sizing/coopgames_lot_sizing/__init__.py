"""Economic lot-sizing games: retailers who order together (Toriello and Uhan, 2013)."""

from coopgames_lot_sizing._game import LotSizingGame

__all__ = ["LotSizingGame"]
