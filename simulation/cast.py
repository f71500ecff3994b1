"""Chooses the simulated participant for a protocol."""

from typing import Any

from motorlab.devices.base import StandIn
from motorlab.protocols.protocol import Protocol
from motorlab.protocols.rig import Rig
from motorlab.simulation import pointing


def simulated_participant(protocol: Protocol, rig: Rig, seed: int, **traits: Any) -> StandIn:
    """Return one who has practised this task. `traits` go to its class, such as `rt=0.3`.

    A study with none of its own gets one who points at whatever disc appears.
    """
    make = protocol.study.part("participant") or pointing.participant
    participant: StandIn = make(protocol, rig, seed, **traits)
    return participant
