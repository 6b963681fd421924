"""The options that take one of a few words. It imports little, so the command line starts quickly."""

from typing import Literal, TypeAlias

Protocol: TypeAlias = Literal["state", "innovation", "input"]
Estimator: TypeAlias = Literal["delayed", "current"]
Precision: TypeAlias = Literal["float64", "float32", "float16"]
OnFailure: TypeAlias = Literal["stop", "restart", "continue"]
