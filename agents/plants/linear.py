"""The plant that an agent simulates when it is given no other: its own model, with the seed's noise."""

import numpy as np

from ..arrays import Array
from ..plan import PlantModel


class LinearPlant:
    """`normals` are a tick's standard normal numbers. Both methods take vectors or columns."""

    def __init__(self, model: PlantModel) -> None:
        self._model = model
        self._process_noise, self._sensor_noise = np.vsplit(model.noise, [len(model.A)])

    def measure(self, x: Array, normals: Array) -> Array:
        return self._model.C @ x + self._sensor_noise @ normals

    def advance(self, x: Array, u: Array, normals: Array) -> Array:
        return self._model.A @ x + self._model.B @ u + self._process_noise @ normals
