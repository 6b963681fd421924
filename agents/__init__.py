"""All that runs on a vehicle. Imports NumPy, pyzmq and msgpack, and nothing else."""
