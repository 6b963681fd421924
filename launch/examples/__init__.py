"""The bundled scenarios."""

from pathlib import Path

EXAMPLES = {
    "survey": "Five drones sweep a field in gusts, and change shape to pass a gap.",
    "braking": "A lead car that nobody controls brakes hard, and four keep a time gap.",
    "braking_outage": "The same drive, with the lead car's radio silent as it brakes.",
    "rendezvous": "Two satellites meet a drifting third at a set time.",
    "five_node": "Five planar UAVs hold a formation in gusts.",
    "five_node_delayed": "The same five, over links with 0.1 to 0.3 s of delay.",
    "crazyflie": "Five 27 g quadrotors hover in a V, with 12 states and 4 inputs each.",
    "platoon": "Seven unlike cars keep their gaps at 20 m/s.",
    "satellites": "Four satellites fly in line in low orbit, in SI units.",
    "rotorpy": "Three quadrotors with slow motors fly a route. Made to be flown in RotorPy.",
    "mujoco": "Four quadrotors take off and close up. Made to be flown in MuJoCo.",
    "rovers": "Three ground robots drive round a corner. Made to be driven through ROS 2.",
}


def example_path(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.yaml")
