sources = files('framer.c', 'layer.c', 'net.c', 'poller.c', 'stream.c')
deps = ['base']
