"""Prints the seconds of each of several searches from the first point of a Matrix Market file."""

import sys
import time

import scipy


def main(path: str, repeats: int) -> None:
    matrix = scipy.sparse.csr_array(scipy.io.mmread(path), dtype="float64")
    for _ in range(repeats):
        start = time.perf_counter()
        scipy.sparse.csgraph.dijkstra(matrix, indices=0)
        print(time.perf_counter() - start)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
