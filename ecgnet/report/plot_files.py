"""Writing a plot where the user asks for it."""

from pathlib import Path
from typing import TYPE_CHECKING

from ecgnet.errors import EcgnetError
from ecgnet.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_FORMATS = (".png", ".svg", ".pdf")


def check_plot_name(path: Path | None) -> None:
    """Call this before the work, so that none is lost to a wrong name."""
    if path and path.suffix.lower() not in PLOT_FORMATS:
        raise EcgnetError(f"{path}: a plot's name ends in one of {', '.join(PLOT_FORMATS)}")


def save_plot(figure: "Figure", path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=130)
