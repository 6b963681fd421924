"""Every agent as a quadrotor in one MuJoCo world, where they can hit each other and the scenery."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, SwarmError
from . import crazyflie
from .attitude import angles_of, quaternion_of, rotation_of
from .bridge import library, number, numbers
from .interface import PlantSpec
from .quadrotor import Avionics

_WORLD = """
<mujoco model="open ground">
  <option timestep="0.002" density="1.2" viscosity="1.8e-5" integrator="implicitfast"/>
  <worldbody><geom type="plane" size="0 0 1"/></worldbody>
</mujoco>
"""
# Each rotor's side along x and y, and the sign of its torque about z, in the order of the inputs.
_ROTORS = [(1, -1, -1), (-1, -1, 1), (-1, 1, -1), (1, 1, 1)]


def _vehicle(mass: float, lag: float) -> str:
    """The MJCF of a Crazyflie: a flat cylinder as wide as its rotors, pushed at four points."""
    reach, twist = crazyflie.ARM / math.sqrt(2), crazyflie.TORQUE_PER_RPM2 / crazyflie.THRUST_PER_RPM2
    slow = f'dyntype="filterexact" dynprm="{lag}"' if lag else ""
    sites = "".join(
        f'<site name="rotor{k}" pos="{x * reach} {y * reach} 0"/>' for k, (x, y, _) in enumerate(_ROTORS)
    )
    motors = "".join(
        f'<general name="motor{k}" site="rotor{k}" gear="0 0 1 0 0 {sign * twist}" {slow}/>'
        for k, (_, _, sign) in enumerate(_ROTORS)
    )
    return f"""
    <mujoco>
      <worldbody>
        <body name="frame">
          <freejoint name="free"/>
          <inertial pos="0 0 0" mass="{mass}" diaginertia="{" ".join(map(str, crazyflie.INERTIA))}"/>
          <geom type="cylinder" size="0.06 0.012"/>
          {sites}
        </body>
      </worldbody>
      <actuator>{motors}</actuator>
    </mujoco>
    """


class MuJoCo:
    """For `--simulator swarmlqg.vehicles:MuJoCo`, on agents with the states and inputs of `crazyflie`.

    world: The path of an MJCF file with the scenery. By default there is air, and ground at z = 0.
    mass: Of each vehicle, in kg. The controller knows only the model's.
    wind: The air's velocity along x, y and z, in m/s. By default the world's.
    lag, latency: The motors' time constant, and a delay before them, in seconds. By default the scenario's.

    Raises InputError for another model, a missing slot, a bad option, vehicles that start inside something,
    or if MuJoCo is not installed.
    """

    measures_in_world = True

    def __init__(
        self,
        specs: Mapping[str, PlantSpec],
        *,
        world: str | None = None,
        mass: float = crazyflie.MASS,
        wind: Sequence[float] | None = None,
        lag: float | None = None,
        latency: float | None = None,
    ) -> None:
        if isinstance(specs, PlantSpec):  # pyright: ignore[reportUnnecessaryIsInstance]
            raise InputError("it holds all vehicles, so give it with --simulator, and not with --plant")
        self._avionics = {name: Avionics(spec, latency) for name, spec in specs.items()}
        if unplaced := [name for name, spec in specs.items() if not (spec.slot and spec.position)]:
            raise InputError(f"agent {unplaced[0]} needs a `slot`, to have a place in MuJoCo's world")
        self.wrapping_channels = {name: avionics.angles for name, avionics in self._avionics.items()}
        mass = number("mass", mass, "kg")
        lag = None if lag is None else number("lag", lag, "seconds", zero=True)
        self._mujoco = library("mujoco", "mujoco")
        self._model = self._build(
            world, [_vehicle(mass, s.lag if lag is None else lag) for s in specs.values()]
        )
        option, dt = self._model.opt, next(iter(specs.values())).dt
        self._steps = math.ceil(dt / option.timestep - 1e-9)
        option.timestep = dt / self._steps
        if wind is not None:
            option.wind = numbers("wind", wind, 3)
            if option.wind.any() and not (option.density or option.viscosity):
                raise InputError(f'{world} has no air for a `wind` to move. Add <option density="1.2"/>')
        self._data = self._mujoco.MjData(self._model)
        self._joints = {name: self._data.joint(f"swarm{k}/free") for k, name in enumerate(specs)}
        self._motors = {
            name: [self._model.actuator(f"swarm{k}/motor{m}").id for m in range(4)]
            for k, name in enumerate(specs)
        }
        for name, spec in specs.items():
            self._place(name, spec.x0 + spec.slot_state)
            spinning = self._model.actuator_actadr[self._motors[name]]
            self._data.act[spinning[spinning >= 0]] = self._avionics[name].hover
        self._refuse_overlaps()

    def measure(self) -> dict[str, Array]:
        return {name: avionics.sense(self._state(name)) for name, avionics in self._avionics.items()}

    def state(self) -> dict[str, Array]:
        return {name: self._state(name) for name in self._joints}

    def step(self, inputs: Mapping[str, Array]) -> dict[str, Array]:
        """Fly one tick, and return the inputs within the motors' range."""
        applied: dict[str, Array] = {}
        for name, u in inputs.items():
            avionics = self._avionics[name]
            applied[name] = u.clip(-avionics.hover, crazyflie.MAX_THRUST - avionics.hover)
            self._data.ctrl[self._motors[name]] = avionics.thrusts(applied[name])
        self._mujoco.mj_step(self._model, self._data, self._steps)
        # After most warnings MuJoCo resets the world, and goes on.
        if (warned := np.flatnonzero(self._data.warning.number)).size:
            raise SwarmError(f"MuJoCo's simulation broke down: {self._mujoco.mjtWarning(warned[0]).name}")
        return applied

    def disturb(self, name: str, dx: Array) -> None:
        self._place(name, self._state(name) + dx)

    def _build(self, world: str | None, vehicles: list[str]) -> Any:
        read = self._mujoco.MjSpec
        try:
            scene = read.from_string(_WORLD) if world is None else read.from_file(str(world))
            for k, text in enumerate(vehicles):
                scene.worldbody.add_frame().attach_body(
                    read.from_string(text).body("frame"), f"swarm{k}/", ""
                )
            return scene.compile()
        except ValueError as error:
            raise InputError(
                f"MuJoCo cannot load the world {world}: {' '.join(str(error).split())}"
            ) from None

    def _refuse_overlaps(self) -> None:
        taken: dict[tuple[float, ...], str] = {}
        for name, joint in self._joints.items():  # older MuJoCos see no contact between bodies at one place
            if (first := taken.setdefault(tuple(joint.qpos[:3]), name)) != name:
                raise InputError(f"agent {first} starts inside agent {name}. Move its `slot` or its `x0`")
        self._mujoco.mj_forward(self._model, self._data)
        owners = {self._model.body(f"swarm{k}/frame").id: name for k, name in enumerate(self._joints)}
        for contact in self._data.contact:
            bodies = self._model.geom_bodyid[contact.geom].tolist()
            if contact.dist < -1e-3 and set(bodies) & set(owners):
                both = sorted(
                    f"agent {owners[b]}" if b in owners else "the ground or scenery" for b in bodies
                )
                raise InputError(f"{both[0]} starts inside {both[1]}. Move its `slot` or its `x0`")

    def _state(self, name: str) -> Array:
        # A free joint has its velocity in world axes and its rates in body axes, as the model does.
        joint = self._joints[name]
        return np.concatenate([joint.qpos[:3], angles_of(rotation_of(joint.qpos[3:])), joint.qvel])

    def _place(self, name: str, x: Array) -> None:
        joint = self._joints[name]
        joint.qpos[:] = np.concatenate([x[:3], quaternion_of(x[3:6])])
        joint.qvel[:] = x[6:]
