"""Stop this at any moment and start it again: it goes on from its checkpoint.

python resume.py        spends 24 simulations
python resume.py 40     spends 16 more
"""

import sys
from pathlib import Path

from in_process import problem, simulate

from clia_asktell import Optimizer

CHECKPOINT = Path("beam.checkpoint")
budget = int(sys.argv[1]) if len(sys.argv) > 1 else 24

if CHECKPOINT.exists():
    optimizer = Optimizer.load(CHECKPOINT)
    optimizer.requeue()  # what was out when it stopped is issued first
    optimizer.budget = max(budget, optimizer.budget)
    print(f"Resuming after {len(optimizer.history)} results.")
else:
    optimizer = Optimizer(problem, budget, seed=1)

while batch := optimizer.ask(8):
    for candidate in batch:
        optimizer.tell(candidate.id, simulate(**candidate.values))
        optimizer.save(CHECKPOINT)

print(f"{len(optimizer.history)} results; {optimizer.stop_reason}.")
print(optimizer.front(size=8))
