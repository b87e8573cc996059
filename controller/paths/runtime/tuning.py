"""Numbers that were chosen for speed or memory. None of them changes an exact Pareto front."""

# Kernels are interpreted on a network of up to this size, in a search of up to this many labels,
SMALL_ROUTERS, SMALL_LINKS, INTERPRETED_LABELS = 50, 1500, 4000
# and until they have taken about as long as loading or compiling them would,
LOADING_SECONDS, COMPILING_SECONDS = 1.5, 15
# beyond this share of the time that has passed.
INTERPRETED_SHARE = 0.1

# Shortest-path trees that are computed together, one in each lane of the processor's vectors.
LANES = 64
# Pairs of routers in one job of building trees: enough for a thread to be worth waking, and few
# enough for an interrupt to be prompt.
PAIRS_PER_JOB = 1 << 17
# So many trees grow in the time of one run of Dijkstra, so a few segments are weighed without them.
TREES_PER_DIJKSTRA = 8
# An area of more routers builds its trees on all threads. Smaller ones get a thread each.
LARGE_AREA = 512

# Labels that walk down their trees together, so that their cache misses overlap.
WALKS = 32
# With fewer routers for each, the threads of a search would spend their time at barriers.
ROUTERS_PER_THREAD = 500

# Most searches fit in this many labels. One that does not starts again, with a multiple.
FIRST_LABELS, FIRST_LABELS_PER_ROUTER, LABEL_GROWTH = 20_000, 64, 8
# A larger table is not kept for the thread's next search.
KEPT_TABLE_BYTES = 64 << 20
# The sources of one area share their tables of inter-area segments, but a large network has too
# many pairs of areas to keep them all.
KEPT_INTER_AREA_TABLES = 32
# An engine keeps the SR graphs of this many sets of excluded segments.
KEPT_EXCLUSIONS = 16
# And those of this many sets of avoided links, each with its own trees.
KEPT_AVOIDANCES = 4
# The routers' next hops, for searches with one destination.
KEPT_NEXT_HOP_BYTES = 256 << 20
# The pairs of routers whose lower bounds are kept: enough for one on each thread.
KEPT_JOURNEYS = 64
# Targets in one table of routes, when many node segments are weighed at once.
TARGETS_PER_TABLE = 256
