sources = files('backend.c', 'driver.c', 'inbound.c', 'socket.c')
deps = ['control', 'netide', 'zmq']
