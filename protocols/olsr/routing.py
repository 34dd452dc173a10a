"""The routing table calculation (10, 12.6). With every cost 1, Dijkstra gives the RFC's table."""

from collections.abc import Container, Mapping
from math import inf

from meshair.protocols.address import Address
from meshair.protocols.api import Route
from meshair.protocols.olsr.neighbourhood import Neighbourhood
from meshair.protocols.olsr.settings import WILL_NEVER
from meshair.protocols.olsr.topology import TopologyBase
from meshair.protocols.paths import BestPath, shortest_paths


def calculate_routes(
    now: float,
    own: list[Address],
    own_networks: Container[tuple[Address, int]],
    neighbourhood: Neighbourhood,
    topology: TopologyBase,
) -> tuple[dict[Address, BestPath], list[Route]]:
    neighbours = neighbourhood.symmetric
    graph: dict[Address, Mapping[Address, float]] = {
        address: advertisement.links.values for address, advertisement in topology.advertisements.items()
    }
    for address, neighbour in neighbours.items():
        unwilling = neighbour.willingness == WILL_NEVER
        graph[address] = {} if unwilling else {**graph.get(address, {}), **neighbour.two_hop.values}
    # Step 3.2: ties go to the more willing neighbour, then to an MPR selector.
    preferred = sorted(neighbours, key=lambda n: (-neighbours[n].willingness, neighbours[n].selector_time <= now, n))
    best_links = {address: neighbours[address].best_link for address in preferred}
    graph[own[0]] = {address: link.cost for address, link in best_links.items()}

    routes: dict[Address, Route] = {}
    paths = shortest_paths(graph, own[0])
    for address, path in paths.items():
        link = best_links[path.first_hop]
        routes[address] = Route(address, link.address, path.hops, path.cost, link.interface)
    for address, neighbour in neighbours.items():
        for link in neighbour.links:  # step 2: an interface is reached over its own link, unless that is the worse way
            if link.cost < inf and link.cost <= (routes[address].cost or inf):
                routes[link.address] = Route(link.address, link.address, 1, link.cost, link.interface)
            elif address in routes:
                routes.setdefault(link.address, routes[address]._replace(destination=link.address))
    for alias, address in topology.aliases.values.items():  # step 4
        if address in routes:
            routes.setdefault(alias, routes[address]._replace(destination=alias))

    table = {(address, 32): route for address, route in routes.items() if address not in own}
    for gateway, network, prefix_length in topology.networks.values:
        key = network, prefix_length
        route = routes.get(gateway)
        if route and key not in own_networks and (key not in table or (route.cost or 0) < (table[key].cost or 0)):
            table[key] = route._replace(destination=network, prefix_length=prefix_length)
    return paths, list(table.values())
