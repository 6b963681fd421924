"""The public name of the nonlinear Crazyflie: `swarmlqg.agents.crazyflie:Crazyflie`."""

from .plants.crazyflie import Crazyflie

__all__ = ["Crazyflie"]
