"""Read and Write, in requests no larger than the server takes."""

import sys
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Self, TypeVar

from asyncua import Client, ua

from mpc.service.opcua.data_types import as_number

Key = TypeVar("Key")
Answer = TypeVar("Answer")

_LIMITS = {
    "read": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    "write": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
}


class Services:
    def __init__(self, client: Client, limits: dict[str, int]) -> None:
        self.client, self._limits = client, limits

    @classmethod
    async def of(cls, client: Client) -> Self:
        """A limit that is absent, or zero, is none."""
        limits = {}
        for service, node in _LIMITS.items():  # one at a time, for the limit may be 1
            [answer] = await client.read_attributes([client.get_node(node)])
            limits[service] = int(most) if (most := as_number(answer)) >= 1 else sys.maxsize
        return cls(client, limits)

    async def read(
        self, nodes: Mapping[Key, ua.NodeId], attribute: ua.AttributeIds = ua.AttributeIds.Value
    ) -> dict[Key, ua.DataValue]:
        async def request(keys: Sequence[Key]) -> list[ua.DataValue]:
            return await self.client.uaclient.read_attributes([nodes[k] for k in keys], attribute)

        return await self._in_batches("read", list(nodes), request)

    async def write(
        self, values: Mapping[Key, tuple[ua.NodeId, ua.Variant]], check: Callable[[], None]
    ) -> dict[Key, ua.StatusCode]:
        """`check` may raise. It is called before each request, with nothing awaited between."""

        async def request(keys: Sequence[Key]) -> list[ua.StatusCode]:
            nodes, data = [values[k][0] for k in keys], [ua.DataValue(values[k][1]) for k in keys]
            check()
            return await self.client.uaclient.write_attributes(nodes, data, ua.AttributeIds.Value)

        return await self._in_batches("write", list(values), request)

    async def _in_batches(
        self,
        service: str,
        keys: list[Key],
        request: Callable[[Sequence[Key]], Awaitable[list[Answer]]],
    ) -> dict[Key, Answer]:
        answers: dict[Key, Answer] = {}
        while batch := keys[len(answers) :][: self._limits[service]]:
            try:
                answers.update(zip(batch, await request(batch), strict=True))
            except ua.UaStatusCodeError as error:
                if error.code != ua.StatusCodes.BadTooManyOperations or len(batch) == 1:
                    raise
                self._limits[service] = len(batch) // 2  # a server need not publish its limits
        return answers
