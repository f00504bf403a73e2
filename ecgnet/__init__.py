"""Find and classify heartbeats in ECG recordings. For research; not a medical device."""

from ecgnet.errors import EcgnetError, EcgnetWarning

__version__ = "0.1.0"
__all__ = ["EcgnetError", "EcgnetWarning"]
