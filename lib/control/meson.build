sources = files(
    'child.c',
    'config.c',
    'config_keys.c',
    'config_values.c',
    'config_zmq.c',
    'control.c',
    'discovery.c',
    'drivers.c',
    'modules.c',
    'query.c',
    'report.c',
    'services.c',
    'switches.c',
    'telemetry.c',
    'topology.c',
    'topology_view.c',
)
deps = ['engine']
