sources = files(
    'backend.c',
    'command.c',
    'driver.c',
    'inbound.c',
    'socket.c',
    'supervisor.c',
)
deps = ['control', 'netide', 'zmq']
