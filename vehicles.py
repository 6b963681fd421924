"""Bridges to other people's simulators and to robots. Each imports its library only when it is used.

--plant '*=swarmlqg.vehicles:RotorPy'    pip install 'swarmlqg[rotorpy]'
--simulator swarmlqg.vehicles:MuJoCo     pip install 'swarmlqg[mujoco]'
--plant '*=swarmlqg.vehicles:ROS2'       pip install 'swarmlqg[ros2]'
"""

from .agents.plants.crazyflie import Crazyflie
from .agents.plants.mujoco import MuJoCo
from .agents.plants.ros2 import ROS2
from .agents.plants.rotorpy import RotorPy

__all__ = ["ROS2", "Crazyflie", "MuJoCo", "RotorPy"]
