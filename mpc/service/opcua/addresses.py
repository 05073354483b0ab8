"""From the tag map's node ids to those of one connection, whose namespace indexes are its own."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from asyncua import ua

from mpc.service.opcua.faults import Faults
from mpc.system.schema.opcua import Point, parse_node

FirstSeen = dict[tuple[str, str], str]
"""By key and node id, the namespace that the node was in when the daemon first looked."""

_FORMS = {
    int: ua.NodeIdType.Numeric,
    str: ua.NodeIdType.String,
    UUID: ua.NodeIdType.Guid,
    bytes: ua.NodeIdType.ByteString,
}


def node_id(text: str, namespaces: Sequence[str]) -> ua.NodeId:
    namespace, identifier = parse_node(text)
    index = namespaces.index(namespace) if isinstance(namespace, str) else namespace
    fields: Any = (identifier, index, _FORMS[type(identifier)])  # the library's own int and str
    return ua.NodeId(*fields)


def resolve(
    points: Sequence[Point], namespaces: Sequence[str], first_seen: FirstSeen
) -> tuple[dict[Point, ua.NodeId], Faults]:
    """Adds to `first_seen`. An index that has changed its meaning names another's nodes."""
    ids: dict[Point, ua.NodeId] = {}
    faults: Faults = {}
    owners: dict[ua.NodeId, Point] = {}
    for point in points:
        namespace = parse_node(point.node).namespace
        if isinstance(namespace, str) and namespace not in namespaces:
            faults[point] = f"the server has no namespace {namespace}"
            continue
        node = node_id(point.node, namespaces)
        if node.NamespaceIndex >= len(namespaces):
            faults[point] = f"the server has no namespace with the index {namespace}"
            continue
        uri = namespaces[node.NamespaceIndex]
        if (first := first_seen.setdefault((point.key, point.node), uri)) != uri:
            faults[point] = (
                f"ns={namespace} was {first} and is now {uri}; name the namespace with nsu="
            )
        elif owners.setdefault(node, point) != point:
            faults[point] = f"it is the same node as opcua.{owners[node].key}"
        else:
            ids[point] = node
    return ids, faults
