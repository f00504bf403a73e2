"""A person's corrections to a recording, what follows from them, and the page that asks."""

from ecgnet.review.api import Review

__all__ = ["Review"]
