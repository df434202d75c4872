"""Prints the seconds that Triangle takes to triangulate or to refine to 30 degrees, and how many triangles it makes."""

import sys
import time

import numpy
import triangle


def main(program: str, stem: str) -> None:
    given = {"vertices": numpy.loadtxt(f"{stem}.node", skiprows=1, usecols=(1, 2))}
    if program == "dmr":
        given["triangles"] = numpy.loadtxt(f"{stem}.ele", skiprows=1, usecols=(1, 2, 3), dtype="int32") - 1
    start = time.perf_counter()
    made = triangle.triangulate(given, "rq30" if program == "dmr" else "")
    print(time.perf_counter() - start, len(made["triangles"]))


if __name__ == "__main__":
    main(*sys.argv[1:])
