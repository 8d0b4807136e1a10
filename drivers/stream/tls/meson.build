sources = files('context.c', 'handshake.c', 'input.c', 'layer.c', 'output.c', 'stream.c')
deps = ['stream', 'openssl']
