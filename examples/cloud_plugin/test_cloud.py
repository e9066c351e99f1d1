import coopgames.testing


def test_conformance():
    coopgames.testing.check_game_type("cloud")
