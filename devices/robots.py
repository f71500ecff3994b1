"""Chooses the driver of a robot. Each is imported as needed: it may load a vendor's library."""

from motorlab import moved
from motorlab.devices.base import Robot
from motorlab.protocols import robots

__getattr__ = moved.names(__name__)


def make_robot(settings: robots.Robot) -> Robot:
    if isinstance(settings, robots.InMotion):
        from motorlab.devices.inmotion import InMotion

        return InMotion(settings)
    from motorlab.devices.force_dimension import ForceDimension

    assert isinstance(settings, robots.ForceDimension)
    return ForceDimension(settings)
