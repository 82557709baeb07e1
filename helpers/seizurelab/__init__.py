"""Learn, rerun and judge deep learning for epileptic EEG."""

__all__ = ["__version__"]

__version__ = "0.1.0"
