sources = files('fifo.c', 'inward.c', 'lane.c', 'outward.c', 'roster.c', 'wires.c')
deps = ['engine', 'netide']
