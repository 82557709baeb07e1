"""Learn, rerun and judge deep learning for epileptic EEG."""

__all__ = ["__version__"]

VERDICT_RULE = 3  # stored with every verdict on a prediction, so that those of earlier rules are known
__version__ = "0.1.0"
