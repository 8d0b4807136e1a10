sources = files('capture.c', 'explain.c', 'frames.c', 'health.c', 'metrics.c', 'notify.c',
    'pdump.c', 'terms.c', 'trace.c', 'tree.c')
deps = ['control', 'pcap']
