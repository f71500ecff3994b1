"""Reads an image file as a viewer shows it."""

import io
from typing import TYPE_CHECKING, Annotated

from pydantic import AfterValidator, ValidationInfo

if TYPE_CHECKING:
    from PIL.Image import Image

IMAGE_ENDINGS = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".heic", ".svg")
ANIMATED = ("GIF", "PNG", "WEBP", "AVIF")
"""Formats whose further frames a viewer plays. Of any other it shows the first."""
BITS, PHOTOMETRIC, SAMPLE_FORMAT = 258, 262, 339  # TIFF tags


def read_image(path: str) -> "Image":
    """Return an image upright, as 8-bit sRGB with transparency (RGBA).

    Raises
    ------
    ValueError
        If it cannot be shown. The message names the file and the cause.
    """
    from PIL import Image, ImageOps, UnidentifiedImageError

    try:
        with Image.open(path) as image:
            # With a name, Pillow maps a TIFF into memory, and garbles one that lies on its side.
            image.filename = ""
            if image.format in ANIMATED and getattr(image, "is_animated", False):
                raise ValueError("it is an animation, and only still images are shown")
            _scale_clear_colour(image)
            ImageOps.exif_transpose(image, in_place=True)
            profile = image.info.get("icc_profile")
            deep = image.mode[0] in "IF"
            return _in_srgb(_eight_bit_grey(image) if deep else image, profile)
    except FileNotFoundError:
        raise ValueError(f"there is no file '{path}'") from None
    except Exception as error:  # Pillow's decoders raise many kinds on a damaged file
        cause = "its format is unknown" if isinstance(error, UnidentifiedImageError) else error
        problem = f"'{path}' cannot be read as an image ({cause}); save it again as PNG or JPEG"
        raise ValueError(problem) from None


def _scale_clear_colour(image: "Image") -> None:
    """Pillow brings a PNG's pixels to 8 bits, and leaves its one transparent colour as it was."""
    clear = image.info.get("transparency")
    if image.format != "PNG" or clear is None:
        return
    stored = image.tile[0][3]  # type: ignore[attr-defined]
    if stored == "RGB;16B":
        image.info["transparency"] = tuple(part >> 8 for part in clear)
    elif stored in ("1", "L;2", "L;4") and clear < (levels := 2 ** int(stored[-1])):
        image.info["transparency"] = clear * 255 // (levels - 1)


def _eight_bit_grey(image: "Image") -> "Image":
    """Scale grey by its format's whole range. Pillow's own conversion would clip it at 255."""
    import numpy as np
    from PIL import Image

    values, tags = np.asarray(image), getattr(image, "tag_v2", {})
    if image.mode == "F":
        white = 1
        if not (values.min() >= -1e-3 and values.max() <= 1 + 1e-3):
            raise ValueError("its floating-point values are not all from 0, black, to 1, white")
    else:
        bits, signed = tags.get(BITS, (16,))[0], tags.get(SAMPLE_FORMAT, (1,))[0] == 2
        white = 2**bits - 1
        if signed or bits > 16 or values.min() < 0 or values.max() > white:
            raise ValueError("its values are signed or 32-bit, so that no white is agreed on")
    levels = np.rint(values * np.float32(255 / white)).clip(0, 255).astype(np.uint8)
    grey = Image.fromarray(255 - levels if tags.get(PHOTOMETRIC) == 0 else levels)
    if (clear := image.info.get("transparency")) is not None:
        grey.putalpha(Image.fromarray(np.where(values == clear, 0, 255).astype(np.uint8)))
    return grey


def _in_srgb(image: "Image", profile: bytes | None) -> "Image":
    from PIL import ImageCms

    plain = image.convert("RGB").convert("RGBA") if image.mode == "LAB" else image.convert("RGBA")
    if image.mode == "LAB":
        plain.putalpha(255)
    elif profile:
        mode = {"1": "L", "L": "L", "LA": "L", "CMYK": "CMYK"}.get(image.mode, "RGB")
        try:
            own = ImageCms.ImageCmsProfile(io.BytesIO(profile))
            if mode == "RGB" and "sRGB" in (own.profile.profile_description or ""):
                return plain  # converting would move some values by one
            source = image if mode == "CMYK" else plain.convert(mode)
            true = ImageCms.profileToProfile(
                source, own, ImageCms.createProfile("sRGB"), outputMode="RGB"
            )
        except (OSError, ImageCms.PyCMSError):
            return plain  # viewers too pass over a profile that is damaged, or of other channels
        assert true
        true.putalpha(plain.getchannel("A"))
        return true
    return plain


def _readable(name: str, info: ValidationInfo) -> str:
    """Return an image's full path, once all of it has been decoded as the window will do."""
    path = str((info.context or {}).get("locate", str)(name))
    read_image(path)
    return path


ImageFile = Annotated[str, AfterValidator(_readable)]
"""The name of an image, counted from the folder of the protocol that gives it or, for a default, of
the task. White is 65535 at 16 bits, and 1 in floating point. A TIFF shows its first page."""
