tests = ['checksum', 'close', 'handshake', 'lossy_link', 'network', 'receive', 'recovery',
         'send']
sources = files('frames.c', 'rig.c')
deps = ['tcp']
