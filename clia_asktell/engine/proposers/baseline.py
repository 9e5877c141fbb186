"""The problem's baseline design, which is issued before any other new one."""

from clia_asktell.engine.proposers.base import Proposer, Request


class Baseline(Proposer):
    def propose(self, request: Request) -> None:
        x = request.ledger.problem.baseline_x
        if x is not None and request.space.can_issue(x[None])[0]:
            request.offer_designs(x[None])
