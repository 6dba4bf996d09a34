"""The look that all plots share."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_STYLE = {
    "text.parse_math": False,  # curve names are the user's
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "gammactl",
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """Make and encode a figure within this."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the box drawn says so itself
        yield


def encode(figure: Figure, file_format: str) -> bytes:
    file = io.BytesIO()
    metadata = {"Date": None} if file_format == "svg" else None
    figure.savefig(file, format=file_format, dpi=110, metadata=metadata)
    return file.getvalue()


def shorten(name: str, length: int = 24) -> str:
    return name if len(name) <= length else name[: length - 1] + "…"
