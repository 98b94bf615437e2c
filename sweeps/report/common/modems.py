"""What it takes for beams of several access points to add up."""

from owcsim import Scene

ONE_MODEM = "Beams of several access points must add up, which needs one modem behind them all."


def shares_a_modem(scene: Scene) -> bool:
    """Whether a scene counts on that."""
    link = scene.link
    return link.serving_beams > 1 and link.cooperation == "any" and scene.array.access_point_count > link.channels
