"""BoTorch, set up as its tutorials on multi-objective and constrained optimization advise.

Each output has a default Gaussian process. Up to three objectives the acquisition is qLogEHVI, and
above that ParEGO by qLogEI. A batch is filled one design at a time, each believed to give its
posterior mean. Integers and choices are rounded, which handicaps it on the actuators.
"""

import warnings

import numpy as np
import torch
from botorch.acquisition.logei import qLogExpectedImprovement
from botorch.acquisition.multi_objective.logei import qLogExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
from botorch.acquisition.objective import GenericMCObjective
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.utils.multi_objective.box_decompositions import FastNondominatedPartitioning
from botorch.utils.multi_objective.hypervolume import infer_reference_point
from botorch.utils.multi_objective.pareto import is_non_dominated
from botorch.utils.multi_objective.scalarization import get_chebyshev_scalarization
from botorch.utils.sampling import sample_simplex
from gpytorch.mlls import ExactMarginalLogLikelihood

# Less effort than the defaults, with which one run takes over twenty minutes.
RESTARTS, RAW_SAMPLES, DRAWS, STEPS = 4, 256, 32, 40


def botorch(task, budget, seed, batch=10):
    warnings.filterwarnings("ignore")
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    space, m = task.problem.space, task.n_objectives
    d = len(space.levels)
    first = min(-(-(2 * d + 2) // batch) * batch, budget // 4)
    unit = space.snap(torch.quasirandom.SobolEngine(d, True, seed).draw(first).double().numpy())
    outputs = task.simulate(space.decode(unit))
    while len(unit) < budget:
        # BoTorch maximises, and smooths constraints on the scale that they come in.
        scale = np.append(-np.ones(m), 1 / np.maximum(outputs[:, m:].std(axis=0), 1e-12))
        x, y = torch.tensor(unit), torch.tensor(outputs * scale)
        new = space.snap(next_batch(x, y, m, min(batch, budget - len(unit))).numpy())
        unit = np.vstack([unit, new])
        outputs = np.vstack([outputs, task.simulate(space.decode(new))])
    return outputs


def next_batch(x, y, m, n):
    model = SingleTaskGP(x, y)
    try:
        likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
        fit_gpytorch_mll(likelihood, optimizer_kwargs={"options": {"maxiter": STEPS}})
    except ModelFittingError:
        model.eval()  # with its prior's hyperparameters
    bounds, chosen = torch.stack([torch.zeros_like(x[0]), torch.ones_like(x[0])]), []
    for _ in range(n):
        design, _ = optimize_acqf(
            acquisition(model, y, m), bounds, 1, RESTARTS, RAW_SAMPLES, options={"maxiter": STEPS}
        )
        with torch.no_grad():
            believed = model.posterior(design).mean
            model = model.condition_on_observations(design, believed)
        chosen.append(design.detach())
        y = torch.cat([y, believed])
    return torch.cat(chosen)


def acquisition(model, y, m):
    constraints = [lambda z, column=column: z[..., column] for column in range(m, y.shape[1])]
    options = {
        "sampler": SobolQMCNormalSampler(torch.Size([DRAWS])),
        "constraints": constraints or None,
    }
    feasible = y[(y[:, m:] <= 0).all(dim=1), :m]
    if m <= 3:
        front = feasible[is_non_dominated(feasible)]
        corner = infer_reference_point(front) if len(front) > 1 else y[:, :m].min(dim=0).values
        boxes = FastNondominatedPartitioning(corner, feasible)
        objective = IdentityMCMultiOutputObjective(list(range(m)))
        return qLogExpectedHypervolumeImprovement(
            model, corner, boxes, objective=objective, **options
        )
    chebyshev = get_chebyshev_scalarization(sample_simplex(m, dtype=y.dtype)[0], y[:, :m])
    best = chebyshev(feasible).max() if len(feasible) else chebyshev(y[:, :m]).min()
    objective = GenericMCObjective(lambda z, X=None: chebyshev(z[..., :m]))
    return qLogExpectedImprovement(model, best, objective=objective, **options)
