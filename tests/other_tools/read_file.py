"""Prints the rows of a file as JSON, as NetworkX or pandas reads them."""

import sys

import networkx as nx
import pandas as pd

READERS = {
    "graphml": lambda path: nx.to_pandas_edgelist(nx.read_graphml(path))[["source", "target", "weight", "kind"]],
    "parquet": pd.read_parquet,
    "jsonl": lambda path: pd.read_json(path, lines=True),
    "csv": pd.read_csv,
    "tsv": lambda path: pd.read_csv(path, sep="\t"),
}
print(READERS[sys.argv[1].rsplit(".")[-1]](sys.argv[1]).to_json(orient="values", force_ascii=False))
