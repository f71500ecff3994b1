"""`motorlab replay`."""

import re
from argparse import ArgumentParser
from pathlib import Path

from motorlab import UserError


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("session", type=Path, metavar="SESSION")
    add("--speed", type=float, default=1.0, metavar="X", help="0.25 is slow motion; default: 1")
    add("--trials", metavar="N[-M]", help="only these trials")
    add("--video", type=Path, metavar="FILE", help="write an .mp4 in place of opening a window")


def main(session: Path, speed: float, trials: str | None, video: Path | None) -> None:
    from motorlab.analysis.methods.progress import progress
    from motorlab.session.replay import Replay, play, write_video
    from motorlab.session.storage.stored import Session

    if not 0.01 <= speed <= 10_000:
        raise UserError(f"--speed {speed:g}: give a number from 0.01 to 10000.")
    span = re.fullmatch(r"(\d+)(?:-(\d+))?", trials or "")
    if trials and not span:
        raise UserError(f"--trials {trials}: write one number or a range, as in --trials 10-20.")
    replay = Replay(Session(session), (int(span[1]), int(span[2] or span[1])) if span else None)
    if video:
        write_video(replay, video, progress(replay.steps(speed), "Frames"))
        print(video.resolve())
    else:
        play(replay, speed)
