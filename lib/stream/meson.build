sources = files('framer.c', 'net.c', 'poller.c', 'stream.c')
deps = ['base']
