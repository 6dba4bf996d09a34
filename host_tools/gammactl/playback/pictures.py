"""The levels of a folder of pictures, one picture a frame."""

import re
import warnings
from pathlib import Path

import numpy as np
from PIL import Image, UnidentifiedImageError

from gammabuf.dynamic import level_of
from gammactl import console
from gammactl.errors import InputError
from gammactl.wording import listed

# Pillow's name for each format. Its others include some that run an outside program.
_FORMATS = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".bmp": "BMP",
    ".gif": "GIF",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".webp": "WEBP",
    ".pbm": "PPM",
    ".pgm": "PPM",
    ".ppm": "PPM",
}
_WHITE_16 = 0xFFFF


def is_picture(path: Path) -> bool:
    return path.suffix.lower() in _FORMATS


def find_pictures(folder: Path) -> list[Path]:
    """In natural order: 2.png comes before 10.png."""
    files = [path for path in folder.iterdir() if not (path.name.startswith(".") or path.is_dir())]
    files.sort(key=_natural_key)
    pictures = [path for path in files if is_picture(path)]
    if not pictures:
        endings = listed(_FORMATS, "or", most=len(_FORMATS))
        raise InputError(f"{folder} holds no pictures: no name in it ends in {endings}.")
    if others := [path.name for path in files if not is_picture(path)]:
        console.note(f"Left out, as not pictures: {listed(others, most=3)}.")
    return pictures


def picture_level(path: Path) -> int:
    """The mean luma, as the firmware works it out from a histogram."""
    if not path.is_file():
        raise InputError(f"{path}: not an ordinary file. Remove it from the folder.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            with Image.open(path, formats=sorted(set(_FORMATS.values()))) as image:
                return level_of(_histogram(image))
    except UnidentifiedImageError as error:
        raise _unreadable(path, "it is damaged, or not a picture") from error
    except (Image.DecompressionBombError, Image.DecompressionBombWarning) as error:
        raise _unreadable(path, "it has far more pixels than any panel") from error
    except (OSError, ValueError, SyntaxError, EOFError) as error:  # Pillow raises them all
        raise _unreadable(path, getattr(error, "strerror", None) or str(error)) from error


def _histogram(image: Image.Image) -> list[int]:
    if image.mode == "F" or image.mode.startswith("I"):
        # Pillow's own conversion would clip these at 255, not scale them.
        pixels = np.asarray(image)
        if image.mode == "F" or pixels.min() < 0 or pixels.max() > _WHITE_16:
            raise ValueError("its pixels are neither 8 nor 16 bits")
        return [int(count) for count in np.bincount(pixels.ravel() >> 8, minlength=256)]
    if image.mode in ("LA", "PA", "RGBA") or "transparency" in image.info:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "black"), image.convert("RGBA"))
    return image.convert("L").histogram()


def _unreadable(path: Path, reason: str) -> InputError:
    return InputError(f"{path}: cannot read the picture: {reason}. Save it again, or remove it.")


def _natural_key(path: Path) -> tuple[list[str | int], str]:
    pieces = re.split(r"([0-9]+)", path.stem.casefold())
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)], path.name
