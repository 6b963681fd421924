"""The model as an outside plant, written as a user would write it."""

import numpy as np

import swarmlqg


class LinearPlant:
    def __init__(self, spec: "swarmlqg.PlantSpec") -> None:
        self.spec, self.x, self.w = spec, spec.x0, 0 * spec.x0

    def measure(self) -> np.ndarray:
        spec, n = self.spec, len(self.x)
        noise = spec.noise @ spec.rng.standard_normal(len(spec.noise))
        self.w = noise[:n]
        return spec.C @ self.x + noise[n:]

    def state(self) -> np.ndarray:
        return self.x

    def apply(self, u: np.ndarray) -> None:
        self.x = self.spec.A @ self.x + self.spec.B @ u + self.w
