sources = files('arp.c', 'checksum.c', 'conn.c', 'emit.c', 'frame.c', 'handshake.c', 'input.c',
    'receive.c', 'recovery.c', 'send.c', 'siphash.c', 'stack.c', 'wheel.c')
deps = ['base', 'dpdk']
