"""A run that is saved and loaded gives, bit for bit, the designs of one that never was."""

import numpy as np
import pytest
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from hypothesis.stateful import run_state_machine_as_test as run_machine
from support.engine import (
    BEAM,
    PLAIN,
    beam,
    beam_optimizer,
    box,
    in_new_process,
    plane,
    run,
    run_arrays,
    tell_all,
)

from clia_asktell import Optimizer, Settings
from clia_asktell.engine.records.events import pack_event, unpack_event


class Logged(Optimizer):
    def _record(self, event):
        self.log.append(pack_event(event))


def inverted_plane(x):
    """A front that covers a quarter of the reference points, so that the search must learn."""
    f = plane(x, 3)
    return f.sum(axis=1, keepdims=True) - f


def machine(make, simulate):
    class Twins(RuleBasedStateMachine):
        @initialize(seed=st.integers(0, 99))
        def start(self, seed):
            data = make(seed).to_bytes()
            self.unbroken, self.resumed = make(seed), Optimizer.from_bytes(data)
            self.unbroken.__class__, self.unbroken.log = Logged, []
            self.replayed = Optimizer.from_bytes(data)
            self.rng = np.random.default_rng(seed)

        def both(self, call):
            first, second = call(self.unbroken), call(self.resumed)
            assert first == second

        def some_pending(self, n):
            pending = self.unbroken.pending
            return [pending[int(row)] for row in self.rng.permutation(len(pending))[:n]]

        @rule(n=st.integers(0, 15))
        def ask(self, n):
            self.both(lambda optimizer: [(c.id, c.x.tobytes()) for c in optimizer.ask(n)])

        @rule(n=st.integers(1, 15))
        def tell(self, n):
            candidates = self.some_pending(n)
            self.both(lambda optimizer: tell_all(optimizer, candidates, simulate))

        @rule(n=st.integers(4, 12))
        def ask_and_tell(self, n):
            self.ask(n)
            self.tell(n)

        @rule(action=st.sampled_from(["fail", "requeue", "retract"]))
        def give_up(self, action):
            for candidate in self.some_pending(1):
                self.both(lambda optimizer, c=candidate: getattr(optimizer, action)(c.id))

        @rule(with_outputs=st.booleans())
        def add(self, with_outputs):
            problem = self.unbroken.problem
            x = problem.space.decode(0.7 * self.rng.random((1, len(problem.variables))))
            values = problem.values_of(x[0])
            self.both(lambda o: o.add(values, simulate(**values) if with_outputs else None))

        @rule()
        def raise_the_budget(self):
            self.both(lambda optimizer: setattr(optimizer, "budget", optimizer.budget + 7))

        @rule()
        def look(self):
            self.resumed.front(), self.resumed.front(size=3)

        @rule()
        def save_and_load(self):
            self.resumed = Optimizer.from_bytes(self.resumed.to_bytes())

        @invariant()
        def all_agree(self):
            while self.unbroken.log:
                self.replayed._apply(unpack_event(self.unbroken.log.pop(0)))
            assert self.unbroken.to_bytes() == self.resumed.to_bytes() == self.replayed.to_bytes()

    return Twins


@pytest.mark.parametrize(
    ("options", "examples"),
    [({}, 15), ({"history": False}, 5), ({"settings": Settings(surrogate=True)}, 3)],
    ids=["plain", "no history", "surrogate"],
)
def test_any_calls_give_the_same_designs_with_loads_between(options, examples):
    twins = machine(lambda seed: beam_optimizer(120, seed=seed, **options), beam)
    run_machine(twins, settings=hypothesis_settings(max_examples=examples, stateful_step_count=40))


def learner(settings, seed=1):
    return Optimizer(box(3), 6000, seed=seed, population_size=15, settings=settings)


def first_learning_step(settings, seed=1):
    progress = run_arrays(learner(settings, seed), inverted_plane).search.progress
    return next(step.evaluations for step in progress if step.learning_steps)


@pytest.mark.parametrize("settings", [PLAIN, Settings.paper()], ids=["default", "paper"])
def test_loads_between_calls_also_agree_across_learning_steps(settings):
    evaluations, learned = first_learning_step(settings) - 15, []

    def about_to_learn(_):
        optimizer = learner(settings)
        while optimizer.counts.issued < evaluations:
            batch = optimizer.ask()
            optimizer.tell(batch.ids, inverted_plane(batch.x))
        return optimizer

    def simulate(**values):
        return inverted_plane(np.array([list(values.values())]))[0]

    class Learning(machine(about_to_learn, simulate)):
        @rule()
        def some_generations(self):
            for _ in range(4):
                self.ask(15)
                self.save_and_load()
                self.tell(15)

        def teardown(self):
            learned.append(self.resumed.search.learning_steps)

    run_machine(Learning, settings=hypothesis_settings(max_examples=5, stateful_step_count=40))
    assert max(learned) >= 1


@pytest.mark.parametrize("settings", [PLAIN, Settings.paper()], ids=["default", "paper"])
def test_another_process_goes_on_learning_alike(settings, tmp_path):
    unbroken = run_arrays(learner(settings), inverted_plane)
    optimizer = learner(settings)
    while not optimizer.search.learning_steps:
        batch = optimizer.ask()
        optimizer.tell(batch.ids, inverted_plane(batch.x))
    optimizer.save(tmp_path / "run")
    in_new_process(
        "def evaluate(x): f = plane(x, 3); return f.sum(axis=1, keepdims=True) - f\n"
        "run_arrays(Optimizer.load(sys.argv[1]), evaluate).save(sys.argv[1])",
        tmp_path / "run",
    )
    assert unbroken.search.learning_steps >= 2
    assert (tmp_path / "run").read_bytes() == unbroken.to_bytes()


def test_reloading_in_new_processes_with_tied_violations(tmp_path):
    path = tmp_path / "beam"
    beam_optimizer(150).save(path)
    for results in (7, 100, 101, 150):
        in_new_process(
            "optimizer = Optimizer.load(sys.argv[1])\n"
            "while len(optimizer.history) < int(sys.argv[2]):\n"
            "    tell_all(optimizer, optimizer.ask(1))\n"
            "optimizer.save(sys.argv[1])",
            path,
            results,
        )
    unbroken = run(beam_optimizer(150), n=1)
    violations = unbroken.history.violation[~unbroken.history.feasible]
    assert len(set(violations)) < len(violations)
    assert path.read_bytes() == unbroken.to_bytes()


def test_the_budget_is_raised_in_a_new_process_each_time(tmp_path):
    path = tmp_path / "beam"
    first = run(Optimizer(BEAM, 50, seed=1, settings=PLAIN), n=8)
    first.save(path)
    for budget in (75, 103):
        in_new_process(
            "optimizer = Optimizer.load(sys.argv[1])\n"
            "optimizer.budget = int(sys.argv[2])\n"
            "run(optimizer, n=8).save(sys.argv[1])",
            path,
            budget,
        )
        optimizer = Optimizer.load(path)
        assert optimizer.done
        assert optimizer.history.ids.tolist() == list(range(1, budget + 1))
    assert optimizer.population_size == first.population_size
    assert (optimizer.history.x[:50] == first.history.x).all()


def test_without_history_resume_is_exact_after_results_are_forgotten():
    def make():
        return Optimizer(box(3), 7000, seed=1, population_size=50, history=False)

    optimizer = make()
    while batch := optimizer.ask():
        optimizer.tell(batch.ids, plane(batch.x, 3))
        optimizer = Optimizer.from_bytes(optimizer.to_bytes())
    assert optimizer.to_bytes() == run_arrays(make(), lambda x: plane(x, 3)).to_bytes()
