"""Internal: speed planning along one path: a DP search of the ST graph, then a QP."""
