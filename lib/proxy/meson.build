sources = files(
    'backend.c',
    'circuit.c',
    'hose.c',
    'instances.c',
    'leg.c',
    'path.c',
    'proxy.c',
    'router.c',
    'steer.c',
)
deps = ['control', 'netide', 'zmq']
