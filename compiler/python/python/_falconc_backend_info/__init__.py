"""What NetworkX learns of the backend. It asks on each `import networkx`, so this is apart from falconc and NumPy."""

from typing import Any

FUNCTIONS = """
all_pairs_bellman_ford_path_length all_pairs_dijkstra_path_length all_pairs_shortest_path_length ancestors
average_clustering average_shortest_path_length bellman_ford_path_length betweenness_centrality center
closeness_centrality clustering connected_components core_number degree_centrality descendants
descendants_at_distance diameter dijkstra_path_length eccentricity edge_betweenness_centrality
eigenvector_centrality floyd_warshall_numpy global_efficiency harmonic_centrality has_path hits in_degree_centrality
is_connected is_directed_acyclic_graph is_forest is_strongly_connected is_tree is_weakly_connected k_core k_truss
katz_centrality leiden_communities louvain_communities maximal_matching modularity node_connected_component
number_connected_components number_strongly_connected_components number_weakly_connected_components
out_degree_centrality pagerank periphery radius shortest_path_length single_source_bellman_ford_path_length
single_source_dijkstra_path_length single_source_shortest_path_length single_target_shortest_path_length
strongly_connected_components transitivity triangles weakly_connected_components wiener_index
"""


def get_info() -> dict[str, Any]:
    return {
        "backend_name": "falconc",
        "project": "falconc",
        "package": "falconc",
        "short_summary": "Parallel algorithms, compiled from the Falcon graph language.",
        "functions": {name: {} for name in FUNCTIONS.split()},
    }
