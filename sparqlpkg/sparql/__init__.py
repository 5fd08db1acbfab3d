"""SPARQL text to algebra and back, and the query graph. This layer knows nothing of stores or logs."""

import sys

# A query may nest 100 deep, and walking, comparing or pickling its algebra takes up to 40 frames a level.
sys.setrecursionlimit(max(sys.getrecursionlimit(), 5000))
