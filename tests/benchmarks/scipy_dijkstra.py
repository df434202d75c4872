"""Prints the median seconds of three searches from the first point of a Matrix Market file."""

import statistics
import sys
import time

import scipy


def main(path: str) -> None:
    matrix = scipy.sparse.csr_array(scipy.io.mmread(path), dtype="float64")
    times = []
    for _ in range(3):
        start = time.perf_counter()
        scipy.sparse.csgraph.dijkstra(matrix, indices=0)
        times.append(time.perf_counter() - start)
    print(statistics.median(times))


if __name__ == "__main__":
    main(sys.argv[1])
