sources = files(
    'backend.c',
    'bus.c',
    'command.c',
    'curve.c',
    'driver.c',
    'inbound.c',
    'inject.c',
    'management.c',
    'socket.c',
    'supervisor.c',
    'topology.c',
)
deps = ['control', 'jansson', 'netide', 'zmq']
