tests = ['framer', 'net', 'socket']
sources = files('rig.c')
deps = ['stream', 'drivers/stream/socket', 'threads']
