"""Rotates a Delta table a file at a time, in a Spark of its own that a test can kill."""

import json
import sys

import cellveil.spark as cv
from support import start_spark

settings, table = sys.argv[1:]
spark = start_spark("local[1]", {**json.loads(settings), "spark.cellveil.partSize": "1b"})
input()
cv.rotate_table(spark, table)
