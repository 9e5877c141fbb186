"""Fitting by least squares: descents in a trust region, one after another.

A descent steps from its best result to where the model of the residuals is least
(`algorithm/least_squares.py`). Where the slopes are in doubt it probes them first. Once it can
gain no more, the next descent starts elsewhere, as the fit may have several minima.
"""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from clia_asktell.algorithm.surrogate.threads import one_blas_thread
from clia_asktell.arrays import Floats
from clia_asktell.engine.modelling.model_input import structure_of, usable_at
from clia_asktell.engine.proposers.base import Proposer, Request
from clia_asktell.engine.records.ledger import Stage
from clia_asktell.engine.sampling.even_points import uniform_points
from clia_asktell.engine.selector import Setup
from clia_asktell.problem.arithmetic.squares import SumOfSquares, is_smooth, squares_of

if TYPE_CHECKING:
    from clia_asktell.algorithm.least_squares import LocalModel
    from clia_asktell.engine.modelling.residuals import Neighbourhood

_KEY = "descent"
MOST_FITTED = 100  # variables
_FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS = 0.3, 1.0, 1e-5  # of the unit cube
_PROBE = 0.3  # of the radius: how far from the centre slopes are measured
_DOUBTFUL, _WORTH_A_PROBE = 5.0, 2.0  # see `doubt`
_POOR, _GOOD = 0.1, 0.7  # shares of the predicted gain that a step delivered
_RADII = (1.0, 0.4, 2.5)  # of the steps that run at once, in radii
# A descent ends when it expects less than this share of its sum of squares. The best one goes on
# until its parameters are well within their standard errors.
_SETTLED, _SETTLED_IF_BEST = 0.02, 1e-4
_MOST_EDGES = 3  # rules that one step follows
_STARTS = 30  # random designs, of which one starts the next descent


@dataclass
class _Descent:
    """`steps` are under way, each as its id, expected share of gain, length and start."""

    ids: list[int] = field(default_factory=list)
    radius: float = _FIRST_RADIUS
    steps: list[list[Any]] = field(default_factory=list)
    has_failed: bool = False
    ended_at: float | None = None  # the best cost when the descent before it ended


class GaussNewton(Proposer):
    """Takes as many designs of a batch as a descent can use, and leaves the rest to the others."""

    def __init__(self, setup: Setup) -> None:
        settings = setup.settings
        self._is_on = (
            setup.history and settings.variant != "paper" and settings.surrogate is not False
        )
        self._descent = _Descent()

    def propose(self, request: Request) -> None:
        problem, space = request.ledger.problem, request.space
        if not (self._is_on and (squares := squares_of(problem))):
            return
        free = [it for it in space.variables if it.levels != 1]
        is_plain = all(map(is_smooth, free)) and not (
            space.is_shaped or space.activity or space.fixed
        )
        is_free = all(map(problem.calculator.is_exact, problem.constraints))
        if is_plain and is_free and 0 < len(free) <= MOST_FITTED:
            with one_blas_thread(), np.errstate(all="ignore"):
                self._descent = _Turn(request, squares, self._descent).taken()

    def state(self) -> dict[str, Any]:
        return {_KEY: asdict(self._descent)} if self._descent.ids else {}

    def restore(self, state: dict[str, Any]) -> None:
        self._descent = _Descent(**state.get(_KEY, {}))


class _Turn:
    """One ask of a descent."""

    def __init__(self, request: Request, squares: SumOfSquares, descent: _Descent) -> None:
        self._request, self._squares = request, squares
        self._descent = _Descent(**asdict(descent))
        ledger, problem = request.ledger, request.ledger.problem
        self._free = request.space.levels != 1
        rows = usable_at(ledger, 0)[0]
        rows = rows[(ledger.stage[rows] == Stage.SUCCEEDED)]
        rows = rows[problem.feasible(ledger.x[rows], ledger.outputs[rows])]
        self._structure = structure_of(
            problem, ledger.ids[rows], ledger.outputs[rows], ledger.details
        )
        self._ids, self._x, self._costs = ledger.ids[rows], ledger.x[rows], ledger.outputs[rows, 0]
        self._unit = np.clip(request.space.encode(self._x), 0.0, 1.0)
        self._running = set(ledger.ids[ledger.rows_at(Stage.PENDING, Stage.QUEUED)].tolist())

    def taken(self) -> _Descent:
        """Offer designs, and return the descent as it then stands."""
        if self._is_told_numbers_only():
            return self._descent
        if not (self._descent.ids or self._join_best()):
            self._start()
        self._join_best()
        if not self._continued() and not self._running & set(self._descent.ids):
            self._descent = _Descent(
                ended_at=float(self._costs.min()) if len(self._costs) else None
            )
            self._start()
            self._continued()
        return self._descent

    def _is_told_numbers_only(self) -> bool:
        """Results from a sheet may have the misfit, and not the curves that give its residuals."""
        if not np.isin(self._ids, self._descent.ids).any():
            return False
        latest, structure = np.array([len(self._ids) - 1]), self._structure
        return any(np.isnan(structure.values(it, latest)).all() for it in structure.inputs_of([0]))

    def _join_best(self) -> bool:
        """A result from elsewhere that beats all of the descents' is where to go on from."""
        if not len(self._costs):
            return False
        best, ended_at = int(self._costs.argmin()), self._descent.ended_at
        is_new = int(self._ids[best]) not in self._descent.ids
        if is_new and (ended_at is None or self._costs[best] < ended_at) and self._near(best).model:
            self._descent.ids.append(int(self._ids[best]))
            return True
        return False

    def _start(self) -> None:
        """At first the baseline, or the middle of the ranges. Later, far from those tried."""
        request, ledger = self._request, self._request.ledger
        if len(request.x):
            self._descent.ids.append(ledger.next_id)
            return
        starts = request.space.snap(0.1 + 0.8 * uniform_points(request.space, _STARTS, request.rng))
        if ledger.size:
            tried = request.space.encode(ledger.x[: ledger.size])
            gaps = [np.linalg.norm(tried - start, axis=1).min() for start in starts]
            starts = starts[np.argsort(gaps)[::-1]]
        else:
            starts = np.vstack([np.full(starts.shape[1], 0.5), starts])
        any(self._offer(start) for start in starts)

    def _continued(self) -> bool:
        """Whether the descent has more to try."""
        descent, request, ledger = self._descent, self._request, self._request.ledger
        own = np.flatnonzero(np.isin(self._ids, descent.ids))
        running = [it for it in descent.ids if it in self._running or it >= ledger.next_id]
        if not len(own):
            if running:  # The slopes at its start can be measured at the same time.
                self._probe(self._points(running[:1])[0], np.empty((0, self._free.sum())), running)
            return bool(running)
        row = int(own[self._costs[own].argmin()])
        near, centre = self._near(row), self._unit[row]
        self._resize()
        if near.model is None or descent.radius < _SMALLEST_RADIUS:
            return False
        count, before, known = int(self._free.sum()), len(request.x), near.steps
        is_unsure = self._doubts(centre, known, [])[1].max(initial=0) > _DOUBTFUL
        is_fresh = is_unsure and len(own) <= count and descent.ended_at is not None
        if is_fresh or len(known) < count or np.linalg.matrix_rank(known) < count:
            self._probe(centre, known, running)
            if len(request.x) > before or running:
                return True
        if is_unsure and descent.has_failed:
            self._probe(centre, known, running, most=max(request.missing - len(_RADII), 1))
        descent.has_failed = False
        if request.missing and len(known) and not descent.steps:
            is_best = self._costs[row] <= self._costs.min()
            ahead = self._step(row, near, _SETTLED_IF_BEST if is_best else _SETTLED)
            if ahead is not None:  # The next step will need the slopes there.
                known = np.vstack([known, 0 * known[:1]]) + (centre - ahead)[self._free]
                centre = ahead
            elif not is_unsure:
                return False
        self._probe(
            centre, known, [it for it in descent.ids if it in running or it >= ledger.next_id]
        )
        return len(request.x) > before or bool(running)

    def _resize(self) -> None:
        """Judge the steps that have finished, by the best of them."""
        descent, cost_of = self._descent, dict(zip(self._ids.tolist(), self._costs, strict=True))
        finished = [it for it in descent.steps if it[0] not in self._running]
        descent.steps = [it for it in descent.steps if it[0] in self._running]
        if not finished:
            return
        design, expected, length, start = min(
            finished, key=lambda it: (cost_of.get(it[0], np.inf), it[2])
        )
        ratio = self._gain(start, design) / expected if {start, design} <= cost_of.keys() else -1.0
        descent.has_failed = ratio < _POOR
        if ratio > _GOOD:
            radius = max(descent.radius / np.sqrt(2), 2 * length)
        elif ratio > _POOR:
            radius = max(descent.radius / 2, length)
        else:
            radius = min(descent.radius / 2, length)
        descent.radius = float(min(radius, _LARGEST_RADIUS))

    def _gain(self, start: int, design: int) -> float:
        """The share by which the sum of squares fell."""
        first, second = np.searchsorted(self._ids, [start, design])
        return self._near(int(first)).gain_at(int(second))

    def _step(self, row: int, near: "Neighbourhood", least: float) -> Floats | None:
        """Offer the best designs within some radii, if they promise enough. Returns the first."""
        descent, model, centre, first = self._descent, near.model, self._unit[row], None
        assert model
        now = model.squares(np.zeros(self._free.sum()))
        for radius in descent.radius * np.array(_RADII[: self._request.missing]):
            point = self._allowed_step(model, centre, radius)
            step = (point - centre)[self._free]
            expected, length = 1 - model.squares(step) / now, float(np.linalg.norm(step))
            is_other = all(abs(length / it[2] - 1) > 0.2 for it in descent.steps)
            if expected > least and is_other and self._offer(point):
                descent.steps.append([descent.ids[-1], expected, length, int(self._ids[row])])
                first = point if first is None else first
        return first

    def _allowed_step(self, model: "LocalModel", centre: Floats, radius: float) -> Floats:
        """A step that breaks a rule is taken again along that rule's edge."""
        from clia_asktell.algorithm.surrogate.local_search import repaired

        free, edges = self._free, np.empty((0, self._free.sum() + 1))
        for _ in range(_MOST_EDGES + 1):
            point = centre.copy()
            point[free] += model.best_step(radius, -centre[free], 1 - centre[free], edges)
            allowed: Floats = repaired(point[None].copy(), self._request.space, special=True)[0]
            if not (normal := (allowed - point)[free]).any():
                break
            normal /= np.linalg.norm(normal)
            edges = np.vstack([edges, np.append(normal, normal @ (allowed - centre)[free])])
        return allowed

    def _probe(
        self, centre: Floats, known: Floats, running: list[int], most: int = MOST_FITTED
    ) -> None:
        """Offer designs beside the centre, each where the slope is most in doubt."""
        ledger, running = self._request.ledger, list(running)
        failed = ledger.ids[ledger.rows_at(Stage.FAILED, Stage.PARTIAL)]
        running += np.intersect1d(failed, self._descent.ids).tolist()
        for _ in range(min(most, self._request.missing)):
            points, doubts = self._doubts(centre, known, running)
            if doubts.max(initial=0) <= _WORTH_A_PROBE or not self._offer(points[doubts.argmax()]):
                return
            running.append(self._descent.ids[-1])

    def _doubts(self, centre: Floats, known: Floats, running: list[int]) -> tuple[Floats, Floats]:
        """New designs a little way along each variable, and the doubt of the model at each."""
        from clia_asktell.algorithm.least_squares import doubt

        space, free = self._request.space, self._free
        moves = np.eye(len(free))[free] * _PROBE * self._descent.radius
        points = centre + np.vstack([moves, -moves])
        points = space.snap(points[((points >= 0) & (points <= 1)).all(axis=1)])
        points = points[self._request.is_new(points)]
        steps = np.vstack([known, (self._points(running) - centre)[:, free]])
        return points, doubt(steps[steps.any(axis=1)], (points - centre)[:, free])

    def _near(self, row: int) -> "Neighbourhood":
        from clia_asktell.engine.modelling.residuals import Neighbourhood  # It brings in scipy.

        return Neighbourhood(
            self._squares, self._structure, self._x, self._unit[:, self._free], row
        )

    def _points(self, ids: list[int]) -> Floats:
        ledger, request = self._request.ledger, self._request
        x = np.vstack([ledger.x[: ledger.size], request.x])
        rows = np.searchsorted(
            np.append(ledger.ids[: ledger.size], ledger.next_id + np.arange(len(request.x))), ids
        )
        return request.space.encode(x[rows])

    def _offer(self, point: Floats) -> bool:
        request, before = self._request, len(self._request.x)
        request.offer(point[None])
        if is_taken := len(request.x) > before:
            self._descent.ids.append(request.ledger.next_id + before)
        return is_taken
