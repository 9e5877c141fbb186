"""python example.py tcp://127.0.0.1:5555 [worker.key]"""

import sys

from clia_worker import WorkerError, work


def simulate(thickness, ribs, alloy):
    if thickness < 1.2:
        raise ValueError("too thin to mesh")
    density, modulus = (7.8, 210) if alloy == "steel" else (2.7, 70)
    return {
        "mass": density * thickness * (10 + ribs),
        "sag": 1e-3 / (modulus * thickness**2 * ribs),
    }


try:
    work(simulate, *sys.argv[1:])
except WorkerError as error:
    sys.exit(str(error))
