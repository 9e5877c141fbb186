"""libEnsemble runs the simulations on local workers, and CLIA chooses the designs.

    pip install ".[gest]" libensemble
    python examples/libensemble_run.py

It sizes a cantilever of rectangular section, and writes front.csv and libEnsemble's logs to the
current folder.
"""

import math

from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

from clia_asktell.interop.gest import CliaGenerator

EVALUATIONS = 48
WORKERS = 4
LENGTH = 1.0  # m
DENSITY = {"steel": 7850.0, "aluminium": 2700.0}  # kg/m^3
MODULUS = {"steel": 210e9, "aluminium": 70e9}  # Pa

vocs = VOCS(
    variables={"width": [0.01, 0.05], "height": [0.02, 0.1], "alloy": {"steel", "aluminium"}},
    constants={"load": 1000.0},
    objectives={"mass": "MINIMIZE", "stiffness": "MAXIMIZE"},
    constraints={"stress": ["LESS_THAN", 150e6]},
)


def simulate(design):
    width, height, alloy = design["width"], design["height"], design["alloy"]
    if height > 3 * width:
        # A stand-in for a solver that gives up. Return NaN for every output: libEnsemble turns
        # a missing one into 0.0, and an exception stops the whole ensemble.
        return dict.fromkeys(vocs.output_names, math.nan)
    inertia = width * height**3 / 12
    return {
        "mass": DENSITY[alloy] * width * height * LENGTH,
        "stiffness": 3 * MODULUS[alloy] * inertia / LENGTH**3,
        "stress": design["load"] * LENGTH * height / 2 / inertia,
    }


def main():
    generator = CliaGenerator(vocs, budget=EVALUATIONS, seed=1)
    ensemble = Ensemble(
        libE_specs=LibeSpecs(
            comms="local",
            nworkers=WORKERS,
            gen_on_manager=True,  # so that `generator` itself learns, and not a worker's copy
            final_gen_send=True,  # or it would never see the last batch
        ),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=2 * WORKERS),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=EVALUATIONS),
    )
    ensemble.run()

    counts, front = generator.optimizer.counts, generator.optimizer.front()
    print(front)
    print(f"{counts.succeeded} succeeded, {counts.failed} failed")
    front.to_csv("front.csv")


if __name__ == "__main__":
    main()
