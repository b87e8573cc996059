"""The gRPC service for operators."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import aclosing, asynccontextmanager
from typing import Any

import grpc

from pace6.errors import (
    ControllerError,
    InputError,
    NameTakenError,
    UnknownPolicyError,
    nearest,
    quoted,
)
from pace6.policy import MAX_POLICIES, Avoid, Policy, check_avoided_exist, check_together, checked
from pace6.units import parse_name

from ...proto.v1 import policy_pb2 as pb
from .. import tls
from ..client import policy_of
from ..events import MAX_BACKLOG
from ..loop import ClosedLoop
from ..lsdb import LinkState
from ..monitoring import PROBES, Verifier
from ..planner import Outcome
from . import status

SETTLE_SECONDS = 10

_CODES = {
    UnknownPolicyError: grpc.StatusCode.NOT_FOUND,
    NameTakenError: grpc.StatusCode.ALREADY_EXISTS,
    InputError: grpc.StatusCode.INVALID_ARGUMENT,
    ControllerError: grpc.StatusCode.INTERNAL,
}
_Changes = dict[str, Policy | None]


class PolicyService:
    def __init__(self, loop: ClosedLoop, verifier: Verifier) -> None:
        self._loop = loop
        self._verifier = verifier

    async def ApplyPolicies(self, request: pb.ApplyPoliciesRequest, context: Any) -> pb.Changes:
        async with _serving(context):
            policies = await asyncio.to_thread(_checked_all, request.policies)
            if not request.allow_unknown_routers:
                self._check_routers(policies.values())
                self._check_constraints(policies.values())

            def changes() -> _Changes:
                existing = self._loop.policies
                if request.only_new and (taken := sorted(existing.keys() & policies)):
                    raise NameTakenError(f"there is a policy {quoted(taken[0])} already")
                for name in policies.keys() & self._loop.pins:
                    if policies[name] != existing[name]:
                        raise InputError(f"policy {quoted(name)} is pinned: unpin it first")
                return dict.fromkeys(existing if request.prune else ()) | policies

            return await self._change(changes)

    async def RemovePolicies(self, request: pb.Selection, context: Any) -> pb.Changes:
        async with _serving(context):
            return await self._change(lambda: {self._find(n).name: None for n in request.names})

    async def PinPolicies(self, request: pb.Selection, context: Any) -> pb.Changes:
        async with _serving(context):
            return await self._set_pinned(request.names, True)

    async def UnpinPolicies(self, request: pb.Selection, context: Any) -> pb.Changes:
        async with _serving(context):
            return await self._set_pinned(request.names, False)

    async def DrainRouters(self, request: pb.Selection, context: Any) -> pb.DrainResult:
        async with _serving(context):
            return await self._set_drained(request.names, True)

    async def UndrainRouters(self, request: pb.Selection, context: Any) -> pb.DrainResult:
        async with _serving(context):
            return await self._set_drained(request.names, False)

    async def WaitForPolicies(self, _: object, context: Any) -> pb.WaitForPoliciesResponse:
        async with _serving(context):
            await self._loop.catch_up()
            return pb.WaitForPoliciesResponse()

    async def ListPolicies(self, request: pb.Selection, context: Any) -> AsyncIterator[Any]:
        async with _serving(context):
            for name in self._selected(request):
                if policy := self._loop.policies.get(name):
                    yield self._status(policy)

    async def ExplainPolicy(self, request: pb.ExplainPolicyRequest, context: Any) -> pb.Explanation:
        async with _serving(context):
            policy, loop = self._find(request.name), self._loop
            now, outcome = self._status(policy), loop.outcomes.get(policy.name)
            moves = [pb.Move(**move._asdict()) for move in loop.moves.get(policy.name, ())]
            explanation = await loop.on_planner_thread(
                lambda: status.explain(loop.planner, policy, now, outcome and outcome.candidate)
            )
            explanation.moves.extend(moves)
            return explanation

    async def VerifyPolicies(self, request: pb.Selection, context: Any) -> AsyncIterator[Any]:
        async with (
            _serving(context),
            aclosing(self._verifier.check_all(self._selected(request), PROBES)) as checks,
        ):
            async for check in checks:
                yield status.check_message(check)

    async def TracePolicy(
        self, request: pb.ExplainPolicyRequest, context: Any
    ) -> AsyncIterator[Any]:
        async with (
            _serving(context),
            aclosing(self._verifier.trace(self._find(request.name))) as checks,
        ):
            async for check in checks:
                yield status.check_message(check)

    async def ListRouters(self, _: pb.ListRoutersRequest, context: Any) -> AsyncIterator[Any]:
        async with _serving(context):
            for router in status.router_statuses(self._loop):
                yield router

    async def WatchEvents(self, _: pb.WatchEventsRequest, context: Any) -> AsyncIterator[Any]:
        async with _serving(context), aclosing(self._loop.events.watch()) as events:
            async for event in events:
                yield pb.Event(**event._asdict())
        await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, f"{MAX_BACKLOG:,} events behind")

    async def _change(self, make_changes: Callable[[], _Changes]) -> pb.Changes:
        loop = self._loop

        async def commit() -> tuple[pb.Changes, set[str]]:
            async with loop.writing:
                before, wanted = dict(loop.policies), make_changes()
                changes = {name: p for name, p in wanted.items() if p != before.get(name)}
                await asyncio.to_thread(check_together, filter(None, (before | changes).values()))
                await loop.commit(changes)
            touched = filter(None, (*wanted.values(), *map(before.get, changes)))
            return pb.Changes(
                added=[name for name in changes if name not in before],
                changed=[name for name in changes if changes[name] and name in before],
                unchanged=[name for name in wanted if name not in changes],
                removed=[name for name in changes if not changes[name]],
            ), {policy.head_end for policy in touched}

        # A caller that hangs up must not leave the store ahead of the loop.
        answer, head_ends = await asyncio.shield(commit())
        await loop.wait_for_routes(head_ends, SETTLE_SECONDS)
        return answer

    async def _set_pinned(self, given: Iterable[str], pinned: bool) -> pb.Changes:
        loop, names = self._loop, list(dict.fromkeys(given))
        head_ends = {self._find(name).head_end for name in names}

        async def commit() -> pb.Changes:
            async with loop.writing:
                await loop.wait_for_routes(head_ends, SETTLE_SECONDS)
                changes = pb.Changes()
                for name in (self._find(name).name for name in names):
                    is_so = (name in loop.pins) == pinned
                    (changes.unchanged if is_so else changes.changed).append(name)
                await (loop.pin if pinned else loop.unpin)(list(changes.changed))
                return changes

        answer = await asyncio.shield(commit())
        await loop.wait_for_routes(head_ends, SETTLE_SECONDS)
        return answer

    async def _set_drained(self, given: Iterable[str], drained: bool) -> pb.DrainResult:
        loop, names = self._loop, list(dict.fromkeys(map(parse_name, given)))

        async def commit() -> tuple[list[str], dict[str, Outcome]]:
            async with loop.writing:
                known = loop.lsdb.records.keys() | loop.drained
                if unknown := next((name for name in names if name not in known), None):
                    raise InputError(
                        f"there is no router {quoted(unknown)}{_offers(unknown, known)}"
                    )
                changed = [name for name in names if (name in loop.drained) != drained]
                before = loop.outcomes.copy()
                await loop.set_drained(loop.drained.symmetric_difference(changed))
                return changed, before

        changed, before = await asyncio.shield(commit())
        effect = await loop.drain_effect(before, SETTLE_SECONDS)
        unchanged = [name for name in names if name not in changed]
        return pb.DrainResult(changed=changed, unchanged=unchanged, **effect._asdict())

    def _check_constraints(self, policies: Iterable[Policy]) -> None:
        """What a policy avoids already may be down for now, so only new names are checked."""
        loop = self._loop
        if not (constrained := [policy for policy in policies if policy.avoid]):
            return
        topology = LinkState(loop.lsdb.records.values(), loop.link_state).topology
        links = {frozenset(link.ends) for link in topology.links}
        routers, tags = set(topology.routers), set[str]().union(*topology.tags.values())
        for policy in constrained:
            known = old.avoid if (old := loop.policies.get(policy.name)) else Avoid()
            try:
                check_avoided_exist(policy.avoid.without(known), routers, links, tags)
            except InputError as error:
                raise InputError(f"policy {quoted(policy.name)}: {error}") from None

    def _check_routers(self, policies: Iterable[Policy]) -> None:
        known = {name for name, record in self._loop.lsdb.records.items() if record.sids}
        for policy in policies:
            if unknown := [end for end in (policy.head_end, policy.endpoint) if end not in known]:
                raise InputError(
                    f"policy {quoted(policy.name)}: no agent of {quoted(unknown[0])} has ever "
                    f"attached{_offers(unknown[0], known)}"
                )

    def _selected(self, selection: pb.Selection) -> list[str]:
        return [self._find(name).name for name in selection.names] or sorted(self._loop.policies)

    def _find(self, name: str) -> Policy:
        if not (policy := self._loop.policies.get(name)):
            offers = _offers(name, self._loop.policies)
            raise UnknownPolicyError(f"there is no policy {quoted(name)}{offers}")
        return policy

    def _status(self, policy: Policy) -> pb.PolicyStatus:
        return status.policy_status(self._loop, policy, self._verifier.current(policy))


def _checked_all(messages: Sequence[pb.Policy]) -> dict[str, Policy]:
    if len(messages) > MAX_POLICIES:
        raise InputError(f"a controller holds at most {MAX_POLICIES:,} policies")
    policies: dict[str, Policy] = {}
    for policy in map(checked, map(policy_of, messages)):
        if policies.setdefault(policy.name, policy) is not policy:
            raise InputError(f"two policies are called {quoted(policy.name)}")
    return policies


def _offers(name: str, names: Iterable[str]) -> str:
    offers = nearest(name[:200], names)
    return f"; the nearest names are: {', '.join(offers)}" if offers else ""


@asynccontextmanager
async def _serving(context: Any) -> AsyncIterator[None]:
    await tls.require(context, "operator")
    try:
        yield
    except (InputError, ControllerError) as error:
        code = next(code for kind, code in _CODES.items() if isinstance(error, kind))
        await context.abort(code, str(error))
