"""Nesterov smoothing and the DCA: schedule, models, objective and steps."""

from .model import Model
from .model_one import ModelOne
from .model_two import ModelTwo

MODELS: dict[str, Model] = {"I": ModelOne(), "II": ModelTwo()}
