"""Draws any of PsychoPy's own stimuli, in centimetres."""

import inspect
import json
from typing import Any

import numpy as np

from motorlab import UserError
from motorlab.tasks import Point, Stimulus
from motorlab.tasks.images import IMAGE_ENDINGS, read_image
from motorlab.tasks.units import suggest


class Native:
    """`scale` is in pixels for each cm, and `signs` of -1 reverse the picture for a mirror."""

    def __init__(self, shape: Stimulus, window: Any, scale: float, signs: Point) -> None:
        from psychopy import monitors, visual

        if not shape.name[:1].isupper() or not hasattr(visual, shape.name):
            names = [name for name in dir(visual) if name[0].isupper()]
            raise UserError(
                f"PsychoPy has no stimulus '{shape.name}'; {suggest(shape.name, names)}"
            )
        pixels = list(map(int, window.frameBufferSize))
        window.monitor = monitors.Monitor("__blank__", pixels[0] / scale, autoLog=False)
        window.monitor.setSizePix(pixels)
        options = json.loads(shape.options)
        for name in options.keys() & {"tex", "mask", "image", "elementTex", "elementMask"}:
            options[name] = (
                np.array(options[name]) if type(options[name]) is list else options[name]
            )
        if type(file := options.get("image")) is str and file.lower().endswith(IMAGE_ENDINGS):
            options["image"] = read_image(file)  # PsychoPy clips 16 bits, and ignores the tags
        self._signs, self._at = signs, shape.at
        try:
            self._stimulus = getattr(visual, shape.name)(window, units="cm", **options)
            takes = inspect.signature(type(self._stimulus)).parameters
            self._place = "fieldPos" if "fieldPos" in takes else "pos"
            self._changing = {
                name: (np.array(getattr(self._stimulus, name), float), np.array(rate, float))
                for name, rate in json.loads(shape.per_second).items()
            }
        except (Exception, SystemExit) as error:  # PsychoPy raises many kinds, or even quits
            raise UserError(f"PsychoPy cannot make the {shape.name}: {error!r}") from error
        self._stimulus.autoLog = False

    def draw(self, at: Point, elapsed: float) -> None:
        from pyglet import gl

        if at != self._at:
            self._at = at
            setattr(self._stimulus, self._place, at)
        for name, (start, rate) in self._changing.items():
            setattr(self._stimulus, name, (start + rate * elapsed).tolist())
        # In the projection, since some stimuli, such as text, start the model's matrix afresh.
        gl.glMatrixMode(gl.GL_PROJECTION)
        gl.glPushMatrix()
        gl.glScalef(*self._signs, 1)
        gl.glMatrixMode(gl.GL_MODELVIEW)
        try:
            self._stimulus.draw()
        finally:
            gl.glMatrixMode(gl.GL_PROJECTION)
            gl.glPopMatrix()
            gl.glMatrixMode(gl.GL_MODELVIEW)
