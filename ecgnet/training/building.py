"""Building what the config names, so that a value which a class refuses gets one line."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from ecgnet.errors import EcgnetError

Kind = TypeVar("Kind")


@contextmanager
def refusing_values(section: str) -> Iterator[None]:
    """The class may be the user's own, so its traceback is kept in the log."""
    try:
        yield
    except EcgnetError:
        raise
    except (ValueError, TypeError, RuntimeError, InstantiationException) as error:
        logging.getLogger(__name__).exception("Could not build %s", section)
        cause = error.__cause__ or error if isinstance(error, InstantiationException) else error
        raise EcgnetError(f"{section}: {cause}; check its values (ecgnet.log has more)") from error


def build_as(kind: type[Kind], block: dict[str, Any]) -> Kind:
    with refusing_values(block["_target_"].rpartition(".")[2]):
        built = instantiate(block, _convert_="all")
    if not isinstance(built, kind):
        raise EcgnetError(f"{block['_target_']} is no {kind.__name__} of lightning.pytorch")
    return built
