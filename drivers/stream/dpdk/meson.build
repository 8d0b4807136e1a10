sources = files('counters.c', 'driver.c', 'gate.c', 'lane.c', 'port.c', 'steer.c', 'stream.c', 'uri.c')
deps = ['stream', 'tcp']
