tests = ['stream']
sources = files('rig.c')
deps = ['drivers/stream/tls']
