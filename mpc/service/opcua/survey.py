"""Find the tag map's nodes on the server, and whether each can take what it is to be written."""

from collections.abc import Sequence
from typing import NamedTuple, cast

from asyncua import ua
from asyncua.common.ua_utils import get_base_data_type

from mpc.service.opcua.addresses import FirstSeen, resolve
from mpc.service.opcua.data_types import as_number, choose_type, good_value
from mpc.service.opcua.faults import Faults
from mpc.service.opcua.services import Services
from mpc.system.schema.opcua import Point

_A = ua.AttributeIds
_CURRENT_WRITE = 0b10  # in an access level


class Survey(NamedTuple):
    ids: dict[Point, ua.NodeId]
    kinds: dict[Point, ua.VariantType]  # of those that can be written
    faults: Faults


async def survey_nodes(
    services: Services, points: Sequence[Point], first_seen: FirstSeen
) -> Survey:
    ids, faults = resolve(points, await services.client.get_namespace_array(), first_seen)
    written = {point: node for point, node in ids.items() if point.role != "reading"}
    types, ranks, access, values = [
        await services.read(written, attribute)
        for attribute in (_A.DataType, _A.ValueRank, _A.UserAccessLevel, _A.Value)
    ]
    kinds = {}
    for point in written:
        level, held = good_value(access[point]), values[point].Value
        if (declared := good_value(types[point])) is None:
            faults[point] = "the server has no such variable"
        elif level is not None and not level & _CURRENT_WRITE:
            faults[point] = "the server does not let this user write it"
        elif as_number(ranks[point]) >= 1:
            faults[point] = "it is an array, not a single value"
        else:
            name = await _base_type(services, declared)
            if kind := choose_type(point.role, name, held.VariantType if held else None):
                kinds[point] = kind
            else:
                faults[point] = f"its data type, {name}, cannot hold the {point.role}"
    return Survey(ids, kinds, faults)


async def _base_type(services: Services, declared: ua.NodeId) -> str:
    """The standard type that it derives from, such as DateTime for UtcTime."""
    try:
        base = await get_base_data_type(services.client.get_node(declared))
    except ua.UaError:  # the server does not say
        return declared.to_string()
    return ua.ObjectIdNames.get(cast(int, base.nodeid.Identifier), declared.to_string())
