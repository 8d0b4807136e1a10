sources = files('context.c', 'handshake.c', 'input.c', 'layer.c', 'names.c', 'output.c', 'stream.c')
deps = ['stream', 'openssl']
